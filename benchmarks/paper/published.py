"""The figures printed in the paper, for the data sets that we have."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    measure: str  # the attribute of a run
    methods: tuple[str, ...]  # the paper's own method comes last
    rows: dict[str, tuple[float, ...]]


_LASSO_METHODS = ("relerr", "primDR", "inertial")
_LOGISTIC_METHODS = ("absgeom", "relerr", "primDR", "FISTA", "inertial")

LASSO = (
    Table(
        "outer",
        _LASSO_METHODS,
        {
            "colon": (450, 482, 256),
            "leukemia": (675, 774, 424),
            "lymphoma": (908, 925, 482),
            "prostate": (1520, 1739, 998),
            "srbct": (426, 401, 221),
            "brain": (1855, 2295, 1219),
            "mug32": (153, 153, 136),
        },
    ),
    Table(
        "inner",
        _LASSO_METHODS,
        {
            "colon": (5847, 1401, 1461),
            "leukemia": (7888, 2321, 2543),
            "lymphoma": (15266, 3179, 3083),
            "prostate": (20615, 5193, 6629),
            "srbct": (6213, 1505, 1334),
            "brain": (24612, 7116, 7655),
            "mug32": (998, 307, 302),
        },
    ),
    Table(
        "seconds",
        _LASSO_METHODS,
        {
            "colon": (1.56, 0.45, 0.28),
            "leukemia": (4.24, 2.23, 1.59),
            "lymphoma": (7.18, 2.63, 2.03),
            "prostate": (33.21, 13.15, 11.88),
            "srbct": (1.83, 0.42, 0.35),
            "brain": (13.59, 5.94, 5.53),
            "mug32": (1.07, 0.51, 0.43),
        },
    ),
)

LOGISTIC = (
    Table(
        "outer",
        ("absgeom", "relerr", "primDR", "inertial"),
        {
            "colon": (2666, 2145, 1979, 1578),
            "leukemia": (1662, 1116, 922, 788),
            "prostate": (1936, 1583, 1677, 1198),
            "arcene": (419, 276, 359, 290),
        },
    ),
    Table(
        "inner",
        _LOGISTIC_METHODS,
        {
            "colon": (20612, 23919, 21697, 26247, 8283),
            "leukemia": (7715, 12086, 11625, 6536, 4448),
            "prostate": (18901, 27505, 24548, 13730, 10997),
            "arcene": (780, 3236, 3589, 4648, 1450),
        },
    ),
    Table(
        "seconds",
        _LOGISTIC_METHODS,
        {
            "colon": (182.3601, 36.5207, 91.5726, 73.2987, 12.8243),
            "leukemia": (112.7412, 105.4221, 241.1378, 60.9476, 23.0547),
            "prostate": (342.1609, 719.6731, 850.8159, 206.3883, 128.6972),
            "arcene": (122.7208, 312.1101, 370.9415, 184.3489, 46.1276),
        },
    ),
)
