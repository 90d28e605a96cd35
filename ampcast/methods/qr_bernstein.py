"""`qr-bernstein`: the marginals of `qr-independent`, with a station's elements tied by a Bernstein copula."""

import numpy as np

from ampcast.copulas.bernstein import BernsteinCopula
from ampcast.draws import ranks_of
from ampcast.history import DIRECTION, History
from ampcast.kernels import Arrays, Ints
from ampcast.methods.qr_independent import QrIndependent


class QrBernstein(QrIndependent):
    def _element_ranks(
        self, history: History, fitted: Arrays, station: int, rng: np.random.Generator
    ) -> Ints:
        """A lead with under a day of PITs keeps its last ranks, or has independent ones."""
        if "element_ranks" in self.fitted:
            order: Ints = self.fitted["element_ranks"][:, station].copy()
        else:
            order = super()._element_ranks(history, fitted, station, rng)
        if not self.rater.uses[:, station].any():
            return order
        for lead, pits in enumerate(self.weather.pits(history, fitted, station, rng)):
            if len(pits) >= self.setup.per_day:
                copula = BernsteinCopula.fit((ranks_of(pits.T).T + 0.5) / len(pits), circular_axis=DIRECTION)
                order[:, lead] = ranks_of(copula.sample(self.setup.samples, rng).T)
        return order
