"""The European closed form."""

from collections.abc import Callable
from dataclasses import dataclass

from pricing.engines.base import Differences, Engine, Estimate, Inversion
from pricing.engines.closed_form.differences import european_differences
from pricing.engines.spectral.inversion import flat_inversion
from pricing.model.black_scholes import european_put
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import ExerciseBoundary


@dataclass(frozen=True)
class BlackScholes(Engine[ExerciseBoundary]):
    name = "black_scholes"
    summary = "The closed form for European options, with a continuous yield."
    reference = "Black and Scholes (1973); Merton (1973)"
    styles = ("european",)
    rate_curves = True
    yield_curves = True
    volatility_curves = True
    negative_rates = True

    def price(self, contract: Contract, curve: Callable[[], ExerciseBoundary]) -> Estimate:
        price = european_put(*contract.as_put())
        return Estimate(price, price)

    def differences(self, contract: Contract, curve: Callable[[], ExerciseBoundary], order: int) -> Differences | None:
        if not contract.is_flat:
            return None
        return Differences(*european_differences(contract.type == "call", *contract.as_put()))

    def implied_volatility(self, contract: Contract, price: float) -> Inversion | None:
        return flat_inversion(contract, price)

    def work(self, contract: Contract) -> float:
        return 1e-6
