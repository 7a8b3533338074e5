"""Structure that is recognised in a matrix, in a module for each kind."""
