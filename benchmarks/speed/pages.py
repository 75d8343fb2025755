"""The pages of results beside the main one: their groups, their goals and their methods."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Page:
    """Groups of cases that run only when named, and are published together."""

    file: str
    title: str
    goals: dict[str, tuple[float, float]]  # by group, the mean ratio to reach at each accuracy
    floor: float  # the least ratio for any one case
    method: str


_STRUCTURED_METHOD = """\
- **The objective** is the mean loss plus the penalty times Σ √size · ‖w_group‖₂, with an intercept.
  A group spans all classes or targets. The harness computes it from each solver's coefficients.
- **Cases.** Columns are standardised, and groups are not orthonormalised. The number in a case's
  name is its penalty, as a share of the smallest one that zeroes every coefficient. Paths have 100
  points, and CV has 5 folds. They go down to 0.01, or to 0.05 on the sets made from eyedata.
- **Groups.** bardet, birthwt and splice come with theirs. In a set named `_splines`, each column
  becomes a group of 5 cubic B-splines, with knots at its quantiles. Multinomial and multi-task
  cases have a group for each feature. yeast has 18 targets; in a set named `_tasks`, 20 evenly
  spaced columns are standardised and become the targets of the rest.
- **Peers.** adelie runs every case, with its penalty divided by the number of classes or targets,
  as its loss is. glmnet runs the grouped multinomial and `mgaussian` cases, and scikit-learn the
  multi-task ones. celer runs least squares through its path functions, on centred data. skglm runs
  all but the multinomial cases; its group paths are loops of warm-started solves, and its
  multi-task path gets centred data, as it omits the intercept at the first penalty. For CV, the
  harness loops the paths of adelie, celer and skglm over the same folds, then refits."""

_FAMILY_METHOD = """\
- **The objective** is the weighted mean of half the deviance, plus the L1 penalty. The GLMs have
  an intercept and the log or logit link; Tweedie's power is 1.5. Cox's loss is the negative log
  partial likelihood over the number of rows, less its infimum, with Breslow's ties unless the name
  says `efron`. The harness computes it from each solver's coefficients.
- **Cases.** Columns have unit variance unless marked unscaled, and dense ones are centred. The
  number in a case's name is its penalty, as a share of the smallest one that zeroes every
  coefficient; `l2` is a ridge penalty of 1e-4. Paths have 100 points, and CV has 5 folds. They go
  down to 0.01, or to 0.05 on beer and 0.1 on sorlie.
- **Data.** Counts have the log of their exposure as an offset. fremtpl2_pairs adds the product of
  every pair of columns, unless it is all zero. fremtpl2_rates and auscar_cost are claims and cost
  per year, weighted by exposure. In flchain_entry the time scale is age, so rows enter late. No
  case has strata.
- **glmnet** runs every case. It fits Gamma and Tweedie through family objects, whose Newton steps
  run in R and are slower than its built-in families; `epsnr` follows `thresh`.
- **adelie** has no Gamma or Tweedie loss. It, glmnet and Coxnet reach a single L1 fit both straight
  and through a few stronger penalties ("short path").
- **glum** runs all but Cox. On fremtpl2 and auscar it gets a matrix that is already split into
  dense and sparse columns. One-hot columns reach every solver as numbers, so glum's categorical
  matrices, which may be faster, are not used.
- **scikit-learn** has no offset, so it fits the same Poisson model as rates weighted by exposure.
  For shares it gets each row twice, weighted by failures and by successes. On fremtpl2 and auscar,
  its solvers that form a Hessian get a dense copy of X.
- **skglm** takes neither weights nor start times, and runs the other Poisson, Gamma and Cox cases.
  Its estimators take no offset, so the harness calls its `ProxNewton` solver from the null model.
- **scikit-survival's Coxnet** counts as a drop-in. It has only Breslow's ties and no start times.
  It leaves a path once the deviance levels off, so the harness restarts it from there.
- **CV** is `PathCV` for skadmm and `cv.glmnet` for glmnet, and both also fit the whole path on all
  rows. For the others the harness loops a path over the same folds, then refits one penalty. A Cox
  fold's score is the deviance of all rows less that of the training rows.
- **Peers left out of heavy cases.** Only glmnet, adelie and glum run fremtpl2_pairs, fremtpl2's
  path and auscar's CV. When tried, scikit-learn's `newton-cd` took about twice as long as the best
  of them, or more, on fremtpl2_pairs and auscar, and did not finish fremtpl2's path in 12 s. skglm
  trails far behind on fremtpl2's single fits, and short paths were no faster on fremtpl2_pairs."""

STRUCTURED = Page(
    "groups.md",
    "Speed with group penalties",
    {"group-fits": (2, 5), "group-paths": (2, 5), "multi-task": (3, 6)},
    0.7,
    _STRUCTURED_METHOD,
)
FAMILIES = Page(
    "families.md",
    "Speed on counts, costs, shares and survival",
    {"family-fits": (2, 3), "family-paths": (3, 6)},
    0.8,
    _FAMILY_METHOD,
)
PAGES = (STRUCTURED, FAMILIES)
