"""API keys."""

import hashlib
import hmac

from pydantic import SecretStr
from starlette.types import Scope

from app.operations.middleware import header
from app.problems import Problem


class Keys:
    def __init__(self, keys: list[SecretStr]) -> None:
        # Digests have one length, so a comparison does not reveal a key's.
        self._digests = [hashlib.sha256(key.get_secret_value().encode()).digest() for key in keys]

    def require(self, scope: Scope) -> None:
        """Passes if no keys are set, or if X-API-Key or a bearer token is one of them."""
        if not self._digests:
            return
        scheme, _, token = header(scope, b"authorization").partition(b" ")
        offered = (header(scope, b"x-api-key"), token.strip() if scheme.lower() == b"bearer" else b"")
        matches = [
            hmac.compare_digest(hashlib.sha256(key).digest(), known) for key in offered for known in self._digests
        ]
        if not any(matches):
            message = "is missing or not a known key; send a key in this header, or as Authorization: Bearer KEY"
            raise Problem("unauthorized", "X-API-Key", message, headers={"WWW-Authenticate": "Bearer"})
