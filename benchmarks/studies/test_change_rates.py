"""Bounds on the error rates of `change` on real images and DEMs. The manual's page on accuracy has the rates."""

import change


def test_false_discoveries_and_power(real):
    nothing, planted = change.error_rates(repeats=2, processes=1)
    assert nothing.groupby("sensor")["any found"].mean().max() <= 0.08
    assert nothing["warned"].mean() <= 0.02
    found = planted.groupby(["shape", "sensor"])["found"].mean()
    assert found["squares"].drop("all together").min() >= 0.9 and found["squares", "all together"] >= 0.7
    # Irregular zones with gaps have fewer cells. These bounds hold the method to what it does now.
    assert found["irregular"].drop("all together").min() >= 0.75 and found["irregular", "all together"] >= 0.5
    assert planted["false share"].mean() <= 0.05
