"""A FastAPI route that only validates a /price body: the ceiling that `benchmarks.load` measures against."""

from typing import Literal

from fastapi import FastAPI
from pydantic import BaseModel, Field

app = FastAPI()


class Body(BaseModel):
    type: Literal["put", "call"]
    spot: float = Field(gt=0)
    strike: float = Field(gt=0)
    expiry: float = Field(ge=0)
    rate: float
    dividend_yield: float = 0.0
    volatility: float = Field(ge=0)


@app.post("/price")
async def price(body: Body) -> dict[str, float]:
    return {"price": 0.0}
