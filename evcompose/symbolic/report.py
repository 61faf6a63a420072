"""What `verify` returns."""

from collections.abc import Mapping
from typing import Literal

import attrs

from evcompose.base.encoding import for_stdout
from evcompose.families.formulas import Expr

Status = Literal["proved", "refuted", "undecided"]

# A longer expression is left out of the printed report.
_LONGEST = 300


@attrs.frozen
class Claim:
    """One statement about a model, and what became of it.

    Attributes:
        statement: The statement in words.
        status: `"proved"` by exact algebra, `"refuted"` by a counterexample, or `"undecided"`.
        promised: Whether the model is meant to satisfy it. A plain splice may jump in density.
        jump: Unless it is proved, the expression that should be zero, if that is known. At a
            junction it is the limit from the right less the limit from the left.
        counterexample: If it is refuted, parameter values at which `jump` is not zero.
        note: What else a reader should know, such as the size of the jump there.

    Examples:
        >>> import evcompose as ec
        >>> claim = ec.symbolic.verify(ec.Exponential).claims[0]
        >>> claim.status
        'proved'
    """

    statement: str
    status: Status
    promised: bool = True
    jump: Expr | None = None
    counterexample: Mapping[str, float] | None = None
    note: str = ""

    def __str__(self) -> str:
        lines = [f"{self.status:<10} {self.statement}{'' if self.promised else ' (not promised)'}"]
        if self.status == "refuted" and self.jump is not None:
            text = str(self.jump)
            shown = text if len(text) <= _LONGEST else "a long expression: see .jump"
            lines.append(f"off by {shown}")
        if self.counterexample:
            lines.append("at " + ", ".join(f"{k}={v:g}" for k, v in self.counterexample.items()))
        return for_stdout(("\n" + " " * 13).join([*lines, *filter(None, [self.note])]))


@attrs.frozen(repr=False)
class Report:
    """The claims about a model. Print it to read them.

    Attributes:
        model: The model as text.
        claims: Each claim, with its status.
        assumptions: What the proofs assume of the free parameters, beyond their domains.

    Examples:
        >>> import evcompose as ec
        >>> report = ec.symbolic.verify(ec.Exponential)
        >>> {claim.status for claim in report.claims}
        {'proved'}
    """

    model: str
    claims: tuple[Claim, ...]
    assumptions: tuple[Expr, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether everything that the model promises is proved."""
        return all(claim.status == "proved" for claim in self.claims if claim.promised)

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        open_claims = sum(claim.promised and claim.status != "proved" for claim in self.claims)
        verdict = "Every promise is proved." if self.ok else f"Promises not proved: {open_claims}."
        given = [f"Assuming {', '.join(map(str, self.assumptions))}."] if self.assumptions else []
        return for_stdout("\n".join([self.model, *given, "", *map(str, self.claims), "", verdict]))
