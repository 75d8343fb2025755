"""Judge the library on many seeded problems, or show one. Exits with 1 if any fails."""

import argparse
import sys
import time
from collections import Counter, defaultdict
from functools import partial

import numpy as np
from joblib import Parallel, delayed

from tests.certificate.generator import generate
from tests.certificate.judge import FAILURES, PASSES, check

BY_KIND = "warned: separation", "warned: other", "silently wrong", "oracle failure"


def show(problem, cache):
    print(problem)
    with np.printoptions(floatmode="unique", linewidth=200, threshold=10**4):
        print(f"X =\n{problem.X}\ny = {problem.y}\nweights = {problem.weights}")
        if problem.offset is not None or problem.strata is not None:
            print(f"offset = {problem.offset}\nstrata = {problem.strata}")
    judgements = check(problem, cache)
    for judgement in judgements:
        print(f"\n{', '.join(judgement.verdicts).upper()}\n{judgement.detail}")
    return any(judgement.failed for judgement in judgements)


def examine(seed, make, cache):
    problem = make(seed)
    method = f"method {problem.options['method']}"
    return seed, {*problem.columns, *problem.traits, method}, check(problem, cache)


def survey(seeds, make, cache, jobs):
    began = time.perf_counter()
    tasks = map(partial(delayed(examine), make=make, cache=cache), seeds)
    models, found, kinds, unnamed = Counter(), defaultdict(set), defaultdict(set), set()
    for seed, traits, judgements in Parallel(jobs, return_as="generator")(tasks):
        for trait in traits:
            kinds[trait].add(seed)
        for judgement in judgements:
            models.update(judgement.verdicts)
            for verdict in judgement.verdicts:
                found[verdict].add(seed)
            if judgement.separable and judgement.verdicts == ("warned: other",):
                unnamed.add(seed)
    each = 1000 * (time.perf_counter() - began) / len(seeds)
    print(f"{len(seeds)} problems, {each:.0f} ms each. A model can fail in several ways.\n")
    print(f"{'':22}{'models':>10}{'problems':>10}")
    for verdict in PASSES + FAILURES:
        print(f"{verdict:22}{models[verdict]:10}{len(found[verdict]):10}")
    print(f"\n{'problems with':22}{'all':>6}" + "".join(f"{name:>20}" for name in BY_KIND))
    for kind, having in sorted(kinds.items()):
        counts = "".join(f"{len(having & found[verdict]):20}" for verdict in BY_KIND)
        print(f"{kind:22}{len(having):6}{counts}")
    listed = {verdict: found[verdict] for verdict in (*FAILURES, "warned: other")}
    for title, listing in {**listed, "separable, but warned of something else": unnamed}.items():
        if listing:
            print(f"\n{title}:", *sorted(listing))
    return any(found[verdict] for verdict in FAILURES)


def main():
    parser = argparse.ArgumentParser("python -m tests.certificate", description=__doc__)
    parser.add_argument("--count", type=int, default=1000, help="how many seeds")
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    parser.add_argument(
        "--families", action="store_true", help="the second series: GLMs, Cox and offsets"
    )
    parser.add_argument("--groups", action="store_true", help="add a group penalty to each")
    parser.add_argument(
        "--lifted", action="store_true", help="add another structure, a constraint or a quantile"
    )
    parser.add_argument("--short", action="store_true", help="stop each fit within three rounds")
    parser.add_argument("--covariates", action="store_true", help="paths with free features")
    parser.add_argument("--cache", metavar="DIR", help="where to keep the oracle's answers")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    parser.add_argument("--show", type=int, metavar="SEED", help="print one problem in detail")
    args = parser.parse_args()
    if args.count < 1:
        parser.error("--count must be at least 1")
    flags = "families", "groups", "lifted", "short", "covariates"
    make = partial(generate, **{name: getattr(args, name) for name in flags})
    if args.show is not None:
        return show(make(args.show), args.cache)
    seeds = range(args.start, args.start + args.count)
    return survey(seeds, make, args.cache, args.jobs)


if __name__ == "__main__":
    sys.exit(main())
