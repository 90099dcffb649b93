"""What one worker's routes share."""

from starlette.requests import Request

from app.config import Settings
from app.operations.access import Keys
from app.operations.lanes import Lanes
from app.operations.metrics import Metrics
from app.operations.readiness import Readiness


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.keys = Keys(settings.api_keys)
        self.metrics = Metrics()
        self.lanes = Lanes(settings, self.metrics)
        self.readiness = Readiness(settings.precompile)
        self.book_bytes = 0
        """Held by the books now being received or priced."""


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


def admitted(request: Request) -> Service:
    """The service, if the request may use it."""
    service = service_of(request)
    service.keys.require(request.scope)
    return service
