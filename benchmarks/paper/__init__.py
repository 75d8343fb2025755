"""The experiments of Alves, Eckstein, Geremia and Melo, run again."""
