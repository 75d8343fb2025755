LEAST_PART: float

class Team:
    n_helpers: int
    def __init__(self, threaded: bool = ...) -> None: ...
