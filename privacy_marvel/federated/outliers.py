"""Which updates move the model. It looks at whole updates, and takes no notice of who is paid."""

from __future__ import annotations

import numpy as np

from privacy_marvel.federated.models import Flat

SHORTEST, CAP, LONGEST = 1 / 8, 1.5, 3.0  # times the median norm
OPPOSED = 0.2  # how far a negative median cosine may lie below the usual one


def without_outliers(updates: Flat) -> Flat:
    """The rows that are neither too long, too short nor opposed to the rest; at least one.

    Those beyond `CAP` are shortened to it, which bounds what any one author can do.
    """
    products = updates @ updates.T
    norms = np.sqrt(products.diagonal())
    if 2 * np.count_nonzero(norms) <= len(norms):
        return updates.compress(norms == 0, axis=0)
    usual = np.median(norms[norms > 0])
    kept = np.flatnonzero((SHORTEST * usual <= norms) & (norms <= LONGEST * usual))
    if len(kept) > 2:
        cosines = products[np.ix_(kept, kept)] / np.outer(norms[kept], norms[kept])
        others = cosines[~np.eye(len(kept), dtype=bool)].reshape(len(kept), -1)
        medians = np.median(others, axis=1)
        kept = kept[medians >= min(0, np.median(medians) - OPPOSED)]
    chosen: Flat = updates[kept]
    chosen *= np.minimum(1, CAP * usual / norms[kept])[:, None]
    return chosen
