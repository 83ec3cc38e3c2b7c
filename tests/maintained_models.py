"""Small models with maintenance."""

from building import model, pair

import eventrel as er

NEVER = {"probability": 0}


def mean(hours):
    return {"exponential": {"mean": hours}}


def alone(*plans, **fields):
    return model("Q1", names="Q1", maintenance=plans, **fields)


def repaired_pair(repair=100, **fields):
    plan = er.Repair("Q1..Q2", time=mean(repair), crew="shop")
    return pair(er.Share("stages", exponent=2), maintenance=[plan], crews={"shop": 1}, **fields)
