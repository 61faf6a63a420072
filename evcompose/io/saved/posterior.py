"""A posterior in a file: its draws, its sample, and its priors in words."""

from typing import Any

import numpy as np

from evcompose.base.errors import EvcomposeError
from evcompose.bayes.result import Posterior
from evcompose.io.saved import parts
from evcompose.io.saved.model import read_model, with_free, write_model
from evcompose.io.saved.strict_json import damaged, expect, members, read_numbers, write_numbers

_ENTRIES = ("model", "ess", "priors", "warnings", "draws", "sample")


def write_posterior(result: Posterior) -> dict[str, Any]:
    return {
        "model": write_model(result.model),
        "ess": write_numbers(result.ess),
        "priors": dict(result.priors),
        "warnings": parts.write_warnings(result.warnings),
        **parts.write_candidates(result.candidates),
        "draws": parts.write_each(result.draws),
        "sample": parts.write_sample(result.sample),
    }


def read_posterior(content: Any) -> Posterior:
    entries = members(content, "the posterior", _ENTRIES, ["candidates"])
    model, priors = read_model(entries["model"]), expect(entries["priors"], dict, "priors")
    model = with_free(model, priors)
    draws = parts.read_each(entries["draws"], "draws", 1)
    lengths = {len(values) for values in draws.values()}
    named = model.free and set(model.free) <= draws.keys() <= dict(model.parameters).keys()
    if not named or len(lengths) != 1 or min(lengths) < 2 or model.known.batch_shape:
        raise damaged("its 'draws' do not go with its model")
    result = Posterior(
        model=model,
        sample=parts.read_sample(entries["sample"]),
        draws={name: draws[name] for name, _ in model.parameters if name in draws},
        ess=float(read_numbers(entries["ess"], "ess", 0)),
        priors={name: expect(text, str, "a prior") for name, text in priors.items()},
        candidates=parts.read_candidates(
            entries, "weight", "Weights of the thresholds", model.free
        ),
        warnings=parts.read_warnings(entries["warnings"]),
    )
    try:
        with np.errstate(all="ignore"):
            _ = result.laws
    except EvcomposeError as error:
        raise damaged(f"its sample does not go with its model. {str(error).rstrip('.')}") from None
    return result
