"""What the return levels of one record and those of a network have in common."""

from collections.abc import Mapping

import attrs

from evcompose.base.errors import ConvergenceWarning, WarningMessage
from evcompose.base.table import Table
from evcompose.bayes.result import Posterior
from evcompose.records.periods import Question
from evcompose.records.record import DataRecord


@attrs.frozen(eq=False, repr=False, kw_only=True)
class LevelsAnswer:
    """A question, its table of levels, the posterior behind it, and what was assumed or doubted."""

    question: Question
    table: Table
    posterior: Posterior
    assumptions: Mapping[str, str]
    doubts: tuple[WarningMessage, ...]

    @property
    def record(self) -> DataRecord:
        """The data. For a network, they are the annual extremes of all its sites."""
        return self.question.record

    @property
    def warnings(self) -> tuple[WarningMessage, ...]:
        """The warnings of the record, and then the `doubts`."""
        return (*self.record.warnings, *self.doubts)

    @property
    def converged(self) -> bool:
        """Whether the draws can be trusted."""
        return all(doubt.category is not ConvergenceWarning for doubt in self.posterior.warnings)
