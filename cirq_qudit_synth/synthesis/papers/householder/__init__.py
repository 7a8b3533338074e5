"""The algorithms of Brennen, Bullock and O'Leary, as sequences of controlled one-qudit gates."""
