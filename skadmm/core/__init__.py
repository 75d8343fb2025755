"""The one ADMM loop, its F-procedures, prox and polish, and the parameter rules. Internal."""
