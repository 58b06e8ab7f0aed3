"""The long run of any number of states, in numbers: equilibria, cycles and their continuation."""
