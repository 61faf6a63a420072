"""A fit or a posterior for every cell of an xarray grid. It needs the `gridded` extra."""

from importlib.util import find_spec

if find_spec("xarray") is None:
    raise ModuleNotFoundError(
        'evcompose.gridded needs xarray. Install the extra: pip install "evcompose[gridded]"',
        name="xarray",
    )

from evcompose.gridded.analyses import fit, posterior, sample
from evcompose.gridded.outcome import Status

__all__ = ["Status", "fit", "posterior", "sample"]
