"""Formulas as R's packages spell them, put into ddpop's words. This only ever rewrites text."""

import re
from collections.abc import Collection, Iterator, Sequence

_RATES = {
    "survival": "phi s surv",
    "survival[0]": "sj s0 phi0 phij",
    "survival[adult]": "sa phia",
    "recapture": "p capture resighting",
    "fecundity": "rho fec fertility productivity reproduction",
    "recruitment": "recruits",
    "growth": "lambda lambda_ λ",
    "seniority": "gamma",
    "recovery": "r",
    "fidelity": "",
    "maturation": "alpha",
    "immigration_rate": "omega immigration",
    "immigrants": "",
}
_AGES = {
    "0": "j juv juvenile juveniles young chick chicks fledgling first_year",
    "1": "yearling yearlings subadult sub",
    "adult": "a ad adult adults old older",
}
_SIZE = r"N(?:\[[\d+: ]+\])?|total|nonbreeders"
_SMOOTHS = ("s", "te", "t2", "gp", "ns", "rcs", "lo")
_ANIMALS = ("id", "ind", "individual", "animal", "ring", "female", "nest", "brood")
_INSIDE = r"[^()]*"
for _ in range(4):
    _INSIDE = rf"(?:[^()]|\({_INSIDE}\))*"
_NAME = r"[^\W\d][\w.$]*"
_CALL = re.compile(rf"({_NAME}) ?\(({_INSIDE})\)")
_FACTOR = re.compile(rf"`[^`]*`|(?<![\w.])(?!shared\b){_NAME}(?:\[[^\]]*\])?(?: ?\({_INSIDE}\))?")
_BAR = re.compile(rf"(?<![\w.])\(((?:[^()|]|\({_INSIDE}\))*)\|(?:\w*\|)?({_INSIDE})\)")


def rate_called(name: str, is_pradel: bool) -> str | None:
    """ddpop's name for a rate that MARK or a textbook calls so."""
    if name in ("f", "F"):
        return "fidelity" if name == "F" else "recruitment" if is_pradel else "fecundity"
    return next((r for r, names in _RATES.items() if name.lower() in (r, *names.split())), None)


class Translation:
    """The `formulas` that ddpop would take for the given `texts`, with a reason for each change."""

    def __init__(
        self,
        texts: Sequence[str],
        is_pradel: bool,
        covariates: Collection[str],
        adult_age: int = 1,
        is_update: bool = False,
    ) -> None:
        self._is_pradel, self._covariates, self._is_update = is_pradel, covariates, is_update
        lefts = " ".join(text.partition("~")[0] for text in texts)
        self._adults = f"{max(adult_age, 1 + bool(re.search('yearling|sub', lefts)))}+"
        self.reasons: dict[str, None] = {}
        self.formulas = [new for text in texts for new in self._formulas(" ".join(text.split()))]

    def _because(self, reason: str, text: str) -> str:
        self.reasons[reason] = None
        return text

    def _formulas(self, text: str) -> Iterator[str]:
        for left, right in self._sides(text):
            for rate in self._rates(left):
                yield " ~ ".join(self._by_age(self._left(rate), self._right(right)))

    def _sides(self, text: str) -> list[tuple[str, ...]]:
        form = "Each formula is an argument of its own: a rate, a ~ and its terms."
        if len(pieces := re.split(r"[;,] ?(?=[\w.]+(?:\[[^\]]*\])? ?~)", text)) > 1:
            return [sides for piece in pieces for sides in self._sides(self._because(form, piece))]
        if not _CALL.sub("", text).strip(" ,"):  # MARK's Phi(t) p(.)
            return [(self._because(form, a), b.strip("~ ")) for a, b in _CALL.findall(text)]
        if match := re.fullmatch(r"([^~=<]+?) ?(?:=|<-) ?~?([^~]+)", text):
            return [(self._because(form, match[1]), match[2].strip())]
        return [tuple(side.strip() for side in text.partition("~")[::2])]

    def _rates(self, left: str) -> list[str]:
        call = _CALL.fullmatch(left)
        if call and call[1] in ("logit", "log"):
            if self._is_pradel and call[1] == "log" and rate_called(call[2], True) == "survival":
                return [self._because("For a log link, add survival_link='log'.", call[2])]
            return [self._because("Probabilities have a logit link, other rates a log.", call[2])]
        listed = call[2] if call and call[1] in ("c", "cbind", "mvbind") else left
        rates = [rate.strip() for rate in re.split(r"[+,](?![^\[(]*[\])])", listed)]
        if len(rates) > 1:
            self._because("Each rate has a formula of its own.", "")
        return rates

    def _left(self, left: str) -> str:
        name, *labels = re.split(r" ?[\[(,] ?", left.rstrip("]) "))
        if not (rate := rate_called(name, self._is_pradel)):  # perhaps adult_survival, or phi.juv
            words = re.split(r"[._ ]", name)
            rates = [rate for word in words if (rate := rate_called(word, self._is_pradel))]
            if len(words) != 2 or len(rates) != 1 or labels:
                return left
            rate, labels = rates[0], [w for w in words if not rate_called(w, self._is_pradel)]
        if rate == "growth" and not self._is_pradel:
            self._because(
                "Growth follows from the rates of an integrated model: see fit.yearly('growth'). "
                "Only ddpop.pradel() and ddpop.state_space() take a formula for it.",
                "",
            )
        rate, _, implied = rate.rstrip("]").partition("[")
        if rate != name:
            self._because(f"{name} is called {rate} here.", "")
        if "(" in left:
            self._because("Ages are written in square brackets.", "")
        ages = [self._ages(label) for label in labels or filter(None, [implied])]
        return f"{rate}[{', '.join(ages)}]" if ages else rate

    def _ages(self, label: str) -> str:
        word = label.strip("'\" ").lower().removeprefix("age").lstrip("= ")
        word = next((ages for ages, words in _AGES.items() if word in words.split()), word)
        word = re.sub(r"^>= ?(\d+)$", r"\1+", re.sub(r"(?<=\d) ?- ?(?=\d)", ":", word))
        word = self._adults if word == "adult" else word
        reason = "Classes are named by age, and 0 is the year of birth."
        return label if word == label else self._because(reason, word)

    def _by_age(self, left: str, right: str) -> tuple[str, str]:
        """Age is no covariate: each class has coefficients of its own, unless they are shared."""
        age = r"(?:C\()?(?:[aA]ge|age_?class|stage)\)?|\(1 ?\| ?age\)"
        terms = re.split(r" ?\+ ?(?![^(]*\))", right)
        aged = [
            re.fullmatch(rf"(?:{age})(?: ?[*:] ?(.+))?|(.+?) ?[*:] ?(?:{age})", t) for t in terms
        ]
        if not any(aged) or {"age", "Age", "stage"} & {*self._covariates}:
            return left, right
        own = [match[1] or match[2] for match in aged if match and match.lastindex]
        rest = [t for t, m in zip(terms, aged, strict=True) if not m and t not in ("0", "1", *own)]
        own += [f"shared({' + '.join(rest)})"] * bool(rest)
        classes = {"recapture": "[1, 2+]", "fecundity": "[1, 2+]", "recovery": "[0, 1+]"}
        reason = (
            "Ages are written on the left, and each class has its own terms unless they are shared."
        )
        return left + classes.get(left, ""), self._because(reason, " + ".join(own) or "1")

    def _right(self, right: str) -> str:
        if right == "." and not self._is_update:
            return self._because("A constant rate is ~ 1.", "1")
        if re.search(r"\|\w*\|", right):
            self._because("A random effect has one bar.", "")
        bars = _BAR.split(right)
        parts = [_FACTOR.sub(lambda found: self._factor(found[0]), part) for part in bars[::3]]
        effects = [
            self._bar(a.strip(), b.strip()) for a, b in zip(bars[1::3], bars[2::3], strict=True)
        ]
        right = "".join(map(str.__add__, parts, [*effects, ""]))
        right = self._powers(right)
        terms = [term for term in re.split(r" ?\+ ?(?![^(]*\))", right) if term.strip()]
        return " + ".join(dict.fromkeys(terms)) or "1"

    def _powers(self, right: str) -> str:
        right, squares = re.subn(rf"(?<![\w.(])({_NAME}) ?\^ ?(\d)(?![^(]*\))", r"I(\1^\2)", right)
        right, curves = re.subn(rf"(density\({_INSIDE})\) ?\^ ?([23])", r"\1, degree=\2)", right)
        if squares or curves:
            self._because("In a formula ^ crosses terms, and does not raise to a power.", "")
        for size in re.findall(
            rf"density\(((?:log\()?(?:{_SIZE})\)?), degree=", right
        ):  # the curve holds the line
            right = re.sub(rf"(?<![:*(])density\({re.escape(size)}\) ?\+ ?", "", right)
        return right

    def _bar(self, left: str, by: str) -> str:
        whole, name = f"({left}|{by})", re.sub(r"(?:gr|C|(?:as\.)?factor)\((\w+)\)", r"\1", by)
        if name not in self._covariates:
            if name.lower() in _ANIMALS:
                return self._because(
                    f"Animals of a class are all alike, so {whole} must be removed.", ""
                )
            name = "year" if name.lower() in ("t", "time", "year", "occasion") else name
        if name != by:
            self._because(f"The random effect of {by} is (1|{name}).", "")
        slopes = _FACTOR.sub(lambda found: self._factor(found[0]), re.sub(r"^[01] ?\+ ?", "", left))
        if left == "1" or name not in ("age", "year"):
            return f"({left}|{name})"
        if name == "year":
            reason = "With one value a year, a slope cannot vary between years."
            return self._because(reason, f"{slopes} + (1|year)")
        if not left.startswith("0"):
            self._because("Each class has its own intercept, and only slopes are pooled.", "")
        return f"(0 + {slopes} | age)"

    def _factor(self, text: str) -> str:
        if text in self._covariates or text.startswith("`"):
            return text
        if density := self._density(text):
            written = f"density({', '.join([density[0], *sorted(density[1:])])})"
            if _pieces(written) == _pieces(text):
                return text
            return self._because(
                "Size enters through density(), which has its own options.", written
            )
        if (call := _CALL.fullmatch(text)) and call[1] != "density":
            return text if (ours := self._call(call[1], _arguments(call[2]))) is None else ours
        if text in ("time", "t"):
            reason = "MARK's time, a value for each year, is C(year); as a random effect, (1|year)."
            return self._because(reason, "C(year)")
        if text in ("Time", "T", "Year", "trend"):
            return self._because("A trend over time is year.", "year")
        if text == "Intercept":
            return self._because("The intercept is 1.", "1")
        if "$" in text:
            return self._because("Write each covariate by its name alone.", text.rpartition("$")[2])
        return text

    def _density(self, text: str) -> list[str] | None:
        """The size inside any functions, then the options of density() that do what those do."""
        if text in self._covariates:
            return None
        if re.fullmatch(rf"(?:{_SIZE})(?: ?/ ?{_NAME})?|density(?:\(\))?", text):
            return ["N" if text.startswith("density") else text]
        if lagged := re.fullmatch(r"N\[t(?: ?- ?(\d+))?\]", text):
            return ["N", *([f"lag={lagged[1]}"] if lagged[1] else [])]
        if (power := re.fullmatch(r"(.+?) ?(?:\^|\*\*) ?([23])", text)) and (
            inner := self._density(power[1])
        ):
            return [*inner, f"degree={power[2]}"]
        call = _CALL.fullmatch(text)
        if not call or not (inner := self._density(_arguments(call[2])[0])):
            return None
        function, options = call[1], _arguments(call[2])[1:]
        number = _first_number(options)
        if function in (*_SMOOTHS, "bs", "cr"):
            return [*inner, "degree=2" if self._is_pradel else f"spline={min(number or 4, 12)}"]
        added = {
            "density": options,
            "I": [],
            "center": [],
            "scale": [] if self._is_pradel else ["scale=True"],
            "lag": [f"lag={number or 1}"],
            "poly": [f"degree={number or 1}"],
        }
        if function == "log":
            return [f"log({inner[0]})", *inner[1:]]
        return [*inner, *added[function]] if function in added else None

    def _call(self, function: str, arguments: list[str]) -> str | None:
        """None where R's spelling is ours too, or has no counterpart."""
        x, *options = arguments
        if x not in self._covariates and x.lower() in ("time", "t", "year"):
            x = "year" if x == "year" else self._because("Time is called year.", "year")
        elif function != "offset":
            x = _FACTOR.sub(lambda found: self._factor(found[0]), x)
        stated = "".join(options).replace(" ", "").replace('"', "'")
        if function.lower() in ("ar", "ar1", "arma", "corar1") or "'ar1'" in stated:
            if (function, arguments) == ("ar", ["1"]):
                return None
            return self._because("The one kind of correlated year effect is ar(1).", "ar(1)")
        if function == "s" and "bs='re'" in stated:
            return self._because("A random effect is written with a bar.", f"(1|{x})")
        if function in _SMOOTHS:
            spline = f"cr({x}, df={_first_number(options) or 3})"
            return self._because("A covariate's spline is cr(), and has no penalty.", spline)
        if function in ("factor", "as.factor", "as_factor", "ordered", "as.character"):
            return self._because("A factor is C().", f"C({x})")
        if function == "relevel" and options:
            name, first = re.sub(r"^C\((.*)\)$", r"\1", x), re.sub(r"^ref ?= ?", "", options[0])
            reason = "A factor is C(), with a contrast for its first level."
            return self._because(reason, f"C({name}, contr.treatment({first}))")
        if function in ("as.numeric", "as.integer") or (function, stated) == ("ifelse", "10"):
            number = x if re.fullmatch(_NAME, x) else f"I({x})"
            return self._because(f"{function}() is not needed.", number)
        if function == "offset":
            return self._because(
                "The numbers of females and of marked animals are allowed for without an offset. "
                "To fix a slope at 1, give it the prior 'constant(1)'.",
                "",
            )
        ours = [re.sub(r"\bc\(([^()]*)\)", r"[\1]", option) for option in options]
        ours = [re.sub(r"= ?([TF])$", lambda m: f"={m[1] == 'T'}", option) for option in ours]
        if function == "lag":
            ours = [re.sub(r"^[kn] ?= ?", "", option) for option in ours]
        if ours != options:
            self._because("Options are written as in Python.", "")
        return None if [x, *ours] == arguments else f"{function}({', '.join([x, *ours])})"


def _arguments(text: str) -> list[str]:
    return [part.strip() for part in re.split(r",(?![^(\[]*[)\]])", text)]


def _first_number(options: Sequence[str]) -> int | None:
    found = re.search(r"\d{1,3}", " ".join(options))
    return int(found[0]) if found else None


def _pieces(text: str) -> list[str]:
    """Alike for two density terms that differ only in blanks, and in the order of options."""
    return [text[:7], *sorted(_arguments(text.replace(" ", "").removeprefix("density(")[:-1]))]
