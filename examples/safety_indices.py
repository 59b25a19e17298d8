"""The safety indices of a unit that ages with each repair (Selvam and others, 2024)."""

from pathlib import Path

import dft

model = dft.load(Path(__file__).with_name("imperfect_repair.dft"))
times = [0.5, 1, 2, 5]

safety = dft.solve(model, times, "probability", top="Safe").tops["Safe"].probability
coverage = dft.solve(model, "inf", top="FailedSafe", given="Down").tops["FailedSafe"].probability
unsafe = dft.solve(model, measures="mttf", top="Unsafe").tops["Unsafe"]

for time, value in zip(times, safety, strict=True):
    print(f"safety S({time:g}) = {value:.6f}")
print(f"system coverage = {coverage[0]:.6f}")
# The unit may end failed but safe, and then the time to an unsafe failure is infinite.
print(f"probability of ever failing unsafely = {unsafe.ever:.6f}")
print(f"mean time to unsafe failure = {unsafe.mttf}")
print(f"the same, given that it happens = {unsafe.conditional_mttf:.6f}")
# Equation 12 sums probability times mean time over the unsafe endings only, so the safe ending counts as 0.
print(f"the paper's equation 12 = {unsafe.ever * unsafe.conditional_mttf:.6f}")
