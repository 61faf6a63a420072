"""Speed on one core, beside evd and evmix if R has them installed.

Run: python examples/benchmarks/speed.py [--without-r] [part ...]

It needs the `dev` extra. With R it takes about twenty minutes, nearly all of it evmix's.
"""

import argparse
import os
import warnings

PARTS = ("small", "published", "reference", "searches", "evaluation", "import")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--without-r", action="store_true", help="print our own times only")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown)}")

    # NumPy reads these when it loads, so the imports come after them.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    import against_evd
    import against_evmix
    import at_scale
    import run_evmix

    import evcompose as ec

    warnings.simplefilter("ignore", ec.EvcomposeWarning)
    with_r, with_evd = (not options.without_r and run_evmix.available(p) for p in ("evmix", "evd"))
    for package, present in (("evmix", with_r), ("evd", with_evd)):
        if not present:
            print(f"R with {package} is not in use, so its times are left out.\n")
    steps = (
        lambda: against_evd.small_fits(with_evd),
        lambda: against_evmix.published_fits(with_r),
        lambda: against_evmix.reference_fits(with_r),
        at_scale.searches,
        at_scale.evaluation,
        at_scale.imports,
    )
    for part, step in zip(PARTS, steps, strict=True):
        if part in (options.parts or PARTS):
            step()
            print()


if __name__ == "__main__":
    main()
