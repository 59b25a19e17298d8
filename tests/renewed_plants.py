"""Seeded small plants with renewals, delays, wear, ages, fixed repairs and common causes."""

import random

import dft

TIMES = [0, 3, 10, 47.5, float("inf")]


def renewed_plant(seed):
    """The text of a model that loads. Its top is T."""
    rng = random.Random(f"renewed {seed}")
    while True:
        text = _Writer(rng).text()
        try:
            dft.loads(text)
        except dft.ModelError:
            continue
        return text


class _Writer:
    def __init__(self, rng):
        self.rng = rng
        self.slowness = rng.choice([0.002, 0.01, 0.03, 0.3])
        self.is_coherent = rng.random() < 0.6
        self.names = list("ABCD"[: rng.randint(2, 4)])
        self.leaves = list(self.names)
        self.repaired = []
        self.lines = []

    def text(self):
        rng = self.rng
        for name in self.names:
            self.event(name)
        if len(self.repaired) > 1 and rng.random() < 0.7:
            self.lines.append(f"crew K (size = 1) for {', '.join(self.repaired)}")
        if rng.random() < 0.3:
            self.spares()
        if rng.random() < 0.3:
            time = rng.choice(["exponential(2)", "erlang(2, 1.5)"])
            self.lines.append(f"gate Late = delay({self.condition(1)}, {time})")
            self.leaves += ["Late"] * 3
        for number in range(rng.choice([0, 1, 1, 1, 2])):
            self.renewal(number)
        if rng.random() < 0.2:
            self.lines.append(f"trigger {rng.choice(self.names)} when {self.condition(1)}")
        if rng.random() < 0.2:
            self.lines.append(f"link {rng.choice(self.names)} (load = 3) when {self.condition(1)}")
        top = self.condition(2)
        if rng.random() < 0.25:
            self.lines.append(f"mode M (off = fixed({rng.choice([2.5, 5])}), on = fixed(5))")
            top = f"{top} {rng.choice(['and', 'and', 'or', 'xor'])} M"
        return "\n".join([*self.lines, f"top T = {top}", ""])

    def rate(self):
        return f"{self.slowness * self.rng.choice([0.5, 1, 2, 3]):g}"

    def event(self, name):
        rng = self.rng
        repair = f"repair = {rng.choice([1, 2, 4])}"
        kind = rng.choice(["plain"] * 4 + ["worn", "worn", "lasting", "instant", "hidden", "fixed", "chain"])
        if kind == "chain":
            self.lines.append(
                f"chain {name} (start = ok, down = {{bad}}) {{ ok -> poor (fail = {self.rate()}), "
                f"poor -> ok ({repair}), poor -> bad (fail = {self.rate()}), bad -> ok ({repair}) }}"
            )
            self.leaves.append(f"{name}.{'poor' if self.is_coherent else 'ok'}")
            return
        attributes = {
            "plain": f"fail = {self.rate()}, {repair}",
            "worn": f"fail = erlang(2, {self.rate()}), worn = 1, age = {rng.choice([0, 20])}, {repair}",
            "lasting": f"fail = {self.rate()}",
            "instant": f"fail = {self.rate()}, repair = instant",
            "hidden": f"hidden = {self.rate()}, {repair}",
            "fixed": f"hidden = {self.rate()}, repair = fixed(1)",
        }[kind]
        coin = f", probability = {self.rate()}" if rng.random() < 0.15 else ""
        self.lines.append(f"event {name} ({attributes}{coin})")
        if kind == "fixed" or (kind == "hidden" and rng.random() < 0.7):
            alarm = f", false_alarm = {self.rate()}" if rng.random() < 0.4 else ""
            self.lines.append(f"inspection I{name} (every = 5{alarm}) for {name}")
        if kind == "worn":
            self.leaves.append(f"{name}.worn")
        if kind in ("plain", "worn", "hidden"):
            self.repaired.append(name)

    def spares(self):
        rng = self.rng
        first, second = rng.sample(self.names, 2)
        repair = rng.choice(["", ", repair = 2", ", repair = 2"])
        if rng.random() < 0.5:
            self.lines.append(f"event P[1..2] (fail = {self.rate()}, dormancy = 0.5{repair})")
            self.lines.append("common Both (beta = 0.2) for P")
            self.lines.append("gate G = spare(P[1], P[2])")
            self.names += ["P[1]", "P[2]"]
            self.leaves += ["G"] * 3
        else:
            self.lines.append(f"event S (fail = {self.rate()}, dormancy = 0.5{repair})")
            self.lines += [f"gate G = spare({first}, S)", f"gate H = spare({second}, S)"]
            self.names.append("S")
            self.leaves += ["G", "H"] * 2

    def renewal(self, number):
        rng = self.rng
        items = rng.sample(self.names, rng.randint(1, len(self.names)))
        period = rng.choice(
            [
                *[""] * 3,
                *[" (every = 10)"] * 3,
                " (every = 5, first = 3)",
                " (every = 10, first = 25)",
                " (every = exponential(0.1))",
                " (every = erlang(2, 0.2))",
            ]
        )
        condition = f" when {self.condition(1)}" if not period or rng.random() < 0.3 else ""
        self.lines.append(f"renewal R{number}{period} for {', '.join(items)}{condition}")

    def condition(self, depth):
        rng = self.rng
        if not depth or rng.random() < 0.4 / depth**2:
            return rng.choice(self.leaves)
        left, right = self.condition(depth - 1), self.condition(depth - 1)
        forms = ["({} and {})", "({} and {})", "({} or {})", "pand({}, {})"]
        if not self.is_coherent:
            forms += ["({} and not {})", "({} xor {})", "por({}, {})"]
        return rng.choice(forms).format(left, right)
