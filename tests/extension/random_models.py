"""Random NESTML models, each with a Python version that shares no code with the generator.

That version computes in SI units on closures. It never sees the text, so it also checks the parser.
"""

import math
import operator
import random
from typing import NamedTuple

UNITS = {
    "voltage": {"mV": 1e-3, "V": 1.0, "uV": 1e-6},
    "current": {"pA": 1e-12, "nA": 1e-9, "nS*mV": 1e-12},
    "time": {"ms": 1e-3, "s": 1.0, "us": 1e-6},
    "conductance": {"nS": 1e-9, "uS": 1e-6, "pA/V": 1e-12, "GOhm**-1": 1e-9},
    "frequency": {"Hz": 1.0, "s**-1": 1.0, "ms**-1": 1e3},
}
IN_NEST = {"voltage": 1e-3, "current": 1e-12, "time": 1e-3, "conductance": 1e-9}
TYPICAL = IN_NEST | {"frequency": 1e3, "real": 1.0}
KINDS = [*IN_NEST, "real", "integer", "boolean"]
# Most of these names are also units, or words of C++.
PARAMETERS = dict(zip(["a", "b", "d", "g", "h", "int", "new"], KINDS, strict=True))
STATE = dict(zip(["u", "A", "T", "G", "v", "N", "on"], KINDS, strict=True))
QUOTIENTS = {"voltage": ("current", "conductance"), "conductance": ("current", "voltage")}
PRODUCTS = {"current": ("conductance", "voltage"), "real": ("time", "frequency")}
FUNCTIONS = {"sin": math.sin, "cos": math.cos, "tanh": math.tanh, "erf": math.erf, "abs": abs}
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
CHOICE, OR, AND, NOT, COMPARISON, BIT_OR, BIT_XOR, BIT_AND, SHIFT, SUM, PRODUCT, SIGN, TERM = range(
    13
)
BITS = {"|": (BIT_OR, operator.or_), "^": (BIT_XOR, operator.xor), "&": (BIT_AND, operator.and_)}


class Code(NamedTuple):
    text: str
    level: int
    run: object

    def at_least(self, level):
        return self.text if self.level >= level else f"({self.text})"


def joined(left, symbol, right, level, function):
    """With no more brackets than the manual's precedence needs."""
    text = f"{left.at_least(level)} {symbol} {right.at_least(level + 1)}"
    return Code(text, level, lambda values: function(left.run(values), right.run(values)))


def called(name, function, *arguments):
    text = f"{name}({', '.join(each.text for each in arguments)})"
    return Code(text, TERM, lambda values: function(*(each.run(values) for each in arguments)))


def named(name):
    return Code(name, TERM, lambda values: values[name])


def plain(value):
    return Code(str(value).lower(), TERM, lambda _: value)


class RandomModel:
    def __init__(self, seed):
        self.random, self.name = random.Random(seed), f"random_{seed}"
        self.blocks = {name: self.body(2, 4) for name in ("update", "onReceive", "onCondition")}
        self.condition = self.expression("boolean", 2)
        lines = [f"model {self.name}:"]
        for block, variables in (("parameters", PARAMETERS), ("state", STATE)):
            lines += [f"    {block}:", *(self.declared(*pair) for pair in variables.items())]
        lines += ["        memory [3] real = 0.5", "        got mV = 0 mV"]
        lines += ["    input:", "        spikes <- spike", "    output:", "        spike"]
        lines += ["    function halved(k integer, x V) uV:"]
        lines += ["        return k <= 0 ? x : halved(k - 1, x / 2)"]
        heads = "update", "onReceive(spikes)", f"onCondition({self.condition.text})"
        for head, (body, _) in zip(heads, self.blocks.values(), strict=True):
            counts = ["got += 2 uV * spikes * 1 s"] * head.startswith("onReceive")
            lines += [f"    {head}:", *(f"        {line}" for line in counts + body)]
        self.text = "\n".join(lines)

    def declared(self, name, kind):
        unit = self.random.choice(list(UNITS.get(kind, [kind])))
        return f"        {name} {unit} = {self.literal(kind).text}"

    def literal(self, kind):
        if kind in ("integer", "boolean"):
            return plain(
                self.random.randint(1, 9) if kind == "integer" else self.random.random() < 0.5
            )
        unit, size = self.random.choice(list(UNITS.get(kind, {"": 1.0}).items()))
        number = float(f"{self.random.uniform(0.5, 2) * TYPICAL[kind] / size:.4g}")
        return Code(f"{number!r} {unit}".strip(), TERM, lambda _: number * size)

    def positive(self, kind):
        names = [name for name in PARAMETERS if PARAMETERS[name] == kind]
        return named(names[0]) if self.random.random() < 0.5 else self.literal(kind)

    def expression(self, kind, depth):
        if not depth or kind == "frequency":
            names = [name for name, each in (PARAMETERS | STATE).items() if each == kind]
            return self.random.choice([*map(named, names), self.literal(kind)])

        def inner(of=kind):
            return self.expression(of, self.random.randrange(depth))

        if self.random.random() < 0.15:
            test, yes, no = inner("boolean"), inner(), inner()
            text = f"{test.at_least(OR)} ? {yes.text} : {no.text}"
            return Code(text, CHOICE, lambda values: (yes if test.run(values) else no).run(values))
        forms = {"boolean": self.truths, "integer": self.integers}.get(kind, self.quantities)
        return self.random.choice(forms(kind, inner))()

    def truths(self, _, inner):
        def negated(code):
            return Code(f"not {code.at_least(NOT)}", NOT, lambda values: not code.run(values))

        def compared(kind):
            symbol, function = self.random.choice(list(COMPARISONS.items()))
            # Against a fresh number, since two equal quantities may differ by rounding.
            return joined(inner(kind), symbol, self.literal(kind), COMPARISON, function)

        return [
            lambda: joined(inner(), "or", self.expression("boolean", 1), OR, operator.or_),
            lambda: joined(
                inner(), "or", joined(inner(), "and", inner(), AND, operator.and_), OR, operator.or_
            ),
            lambda: joined(inner(), "and", inner(), AND, operator.and_),
            lambda: negated(inner()),
            lambda: compared(self.random.choice(KINDS[:-1])),
            lambda: joined(inner("integer"), "!=", inner("integer"), COMPARISON, operator.ne),
        ]

    def integers(self, kind, inner):
        symbol, (level, function) = self.random.choice(list(BITS.items()))
        divisor = self.positive(kind)
        return [
            *self.common(inner),
            lambda: joined(inner(), "*", inner(), PRODUCT, operator.mul),
            lambda: joined(inner(), "//", divisor, PRODUCT, lambda a, b: int(a / b)),
            lambda: joined(inner(), "/", named("int"), PRODUCT, lambda a, b: int(a / b)),
            lambda: joined(inner(), "%", divisor, PRODUCT, lambda a, b: int(math.fmod(a, b))),
            lambda: joined(inner(), symbol, inner(), level, function),
            lambda: joined(inner(), "<<", plain(2), SHIFT, operator.lshift),
            lambda: joined(inner(), ">>", plain(1), SHIFT, operator.rshift),
        ]

    def common(self, inner):
        def negated(code):
            return Code(f"-{code.at_least(SIGN)}", SIGN, lambda values: -code.run(values))

        return [
            lambda: joined(inner(), "+", inner(), SUM, operator.add),
            lambda: joined(inner(), "-", inner(), SUM, operator.sub),
            lambda: negated(inner()),
            lambda: called("min", min, inner(), inner()),
            lambda: called("max", max, inner(), inner()),
        ]

    def quantities(self, kind, inner):
        forms = [
            *self.common(inner),
            lambda: joined(inner(), "*", inner("real"), PRODUCT, operator.mul),
            lambda: joined(inner("integer"), "*", inner(), PRODUCT, operator.mul),
            lambda: joined(inner(), "/", self.positive("real"), PRODUCT, operator.truediv),
        ]
        if pair := PRODUCTS.get(kind):
            forms += [lambda: joined(inner(pair[0]), "*", inner(pair[1]), PRODUCT, operator.mul)]
        if both := QUOTIENTS.get(kind):
            divisor = self.positive(both[1])
            forms += [lambda: joined(inner(both[0]), "/", divisor, PRODUCT, operator.truediv)]
        if kind == "voltage":
            forms += [lambda: called("halved", lambda k, x: x / 2**k, named("int"), inner())]
        return forms + (self.numbers(inner) if kind == "real" else [])

    def numbers(self, inner):
        other, (name, function) = (
            self.random.choice(KINDS[:4]),
            self.random.choice(list(FUNCTIONS.items())),
        )
        exponent, index = self.random.choice([2, 3, -1, 0.5]), self.random.randrange(3)
        return [
            lambda: joined(inner(other), "/", self.positive(other), PRODUCT, operator.truediv),
            lambda: joined(inner("integer"), "/", plain(4), PRODUCT, operator.truediv)._replace(
                level=CHOICE
            ),
            lambda: called(name, function, inner()),
            lambda: called("exp", math.exp, called("sin", math.sin, inner())),
            lambda: Code(f"-h ** {exponent}", SIGN, lambda values: -(values["h"] ** exponent)),
            lambda: Code(f"memory[{index}]", TERM, lambda values: values["memory"][index]),
        ]

    def body(self, depth, count):
        statements = [self.statement(depth) for _ in range(self.random.randint(1, count))]
        lines = [line for each, _ in statements for line in each]
        return lines, lambda values: [run(values) for _, run in statements]

    def statement(self, depth):
        form = self.random.randrange(6) if depth else 5
        if form > 2:
            return self.assignment()
        (first, run_first), (second, run_second) = self.body(depth - 1, 2), self.body(depth - 1, 2)
        first, second = ([f"    {line}" for line in each] for each in (first, second))
        if form == 0:
            counter, value = f"i{self.random.randrange(10**6)}", self.expression("real", 2)
            lines = [f"{counter} integer = 0", f"for {counter} in 0 ... int % 4 step 1:", *first]

            def loop(values):
                for index in range(values["int"] % 4):
                    run_first(values)
                    values["memory"][index] = math.tanh(value.run(values))

            return [*lines, f"    memory[{counter}] = tanh({value.text})"], loop
        tests = [self.expression("boolean", 2) for _ in range(2)]
        lines = [f"if {tests[0].text}:", *first, f"elif {tests[1].text}:" if form == 1 else "else:"]

        def branch(values):
            if tests[0].run(values):
                run_first(values)
            elif form == 2 or tests[1].run(values):
                run_second(values)

        return lines + second, branch

    def assignment(self):
        """Values are kept near their typical size, so that rounding does not grow."""
        name, kind = self.random.choice(list(STATE.items()))
        value = self.expression(kind, 3)
        if kind == "boolean":
            return [f"{name} = {value.text}"], lambda values: values.update(
                {name: value.run(values)}
            )
        symbol, function = self.random.choice(
            [("", lambda _, b: b), ("+", operator.add), ("-", operator.sub)]
        )
        bound = joined(plain(3), "*", self.literal(kind), PRODUCT, operator.mul)
        lines = [
            f"{name} {symbol}= {value.text}",
            f"{name} = clip({name}, -{bound.text}, {bound.text})",
        ]
        divides = kind == "integer" and self.random.random() < 0.5

        def run(values):
            new = function(values[name], value.run(values))
            new = min(max(new, -bound.run(values)), bound.run(values))
            values[name] = int(new / 2) if divides else new

        return lines + [f"{name} = {name} / 2"] * divides, run

    def start(self):
        """All of a neuron's values, in NEST's units."""
        draws = {
            "integer": lambda: self.random.randint(1, 7),
            "boolean": lambda: self.random.random() < 0.5,
        }
        return {
            name: draws.get(kind, lambda: self.random.uniform(0.5, 2))()
            for name, kind in (PARAMETERS | STATE).items()
        }

    def run(self, start, weights_by_step):
        """The state after these steps, in NEST's units."""
        kinds = PARAMETERS | STATE
        values = {
            name: value * IN_NEST[kinds[name]] if kinds[name] in IN_NEST else value
            for name, value in start.items()
        }
        values["memory"], got = [0.5] * 3, 0.0
        for weights in weights_by_step:
            self.blocks["update"][1](values)
            if weights:
                got += 2e-3 * sum(weights)
                self.blocks["onReceive"][1](values)
            if self.condition.run(values):
                self.blocks["onCondition"][1](values)
        state = {name: values[name] / IN_NEST.get(kind, 1) for name, kind in STATE.items()}
        return state | {"memory": values["memory"], "got": got}
