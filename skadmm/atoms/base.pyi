class Atoms:
    forgives: bool
