"""The recursive decompositions of Nakajima's thesis, down to multiplexed one-qudit gates."""
