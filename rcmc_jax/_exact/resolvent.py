"""Factor R = (I - gK)^-1 with the default engine. Host code."""

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Device, to_device
from .._elimination.factor import NEVER
from .._elimination.layout import make_factor
from .._rcmc.pivots.sparse import sparse
from .chebyshev import Resolvent

# A rate below this over g moves at most about 1e-18 of the yield in the times that g serves.
_NEGLIGIBLE = 1e-20


def factor_resolvent(rates: sp.csr_array, g: float, device: Device) -> Resolvent:
    """Give every state one more way out, to a sink at the rate 1 / g, and eliminate them all."""
    size = rates.shape[0]
    with_sink = sp.hstack([rates, sp.csr_array(np.full((size, 1), 1 / g))], format="csr")
    with_sink.resize(size + 1, size + 1)
    factor = make_factor(sparse(with_sink, np.inf, _NEGLIGIBLE / g))
    retention = np.where(factor.step == NEVER, 0.0, 1 / g / factor.escape)
    return to_device(Resolvent(factor, retention), device)
