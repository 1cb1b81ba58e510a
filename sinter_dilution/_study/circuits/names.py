"""What the name of a circuit's file says of its code, noise and rounds."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import sinter

#: These are the words for each quantity. If a name has several, the earliest counts.
SPELLINGS = {
    "d": ("d", "distance", "dist"),
    "p": ("p", "error_rate", "rate", "prob", "noise"),
    "r": ("r", "rounds", "round", "nr", "cycles"),
}
_WANTED = {
    "d": "distance d, like d=5 or d5",
    "k": "number of logical qubits k beside its n, like n=72,k=12 or n72_k12",
    "p": "physical error rate p, like p=0.001 or p1e-3",
    "r": "number of rounds, like r=15 or rounds15",
}
_DECIMAL = r"\d*\.?\d+(?:e[-+]?\d+)?"
# A value has digits and then a unit. Some people write a rate's decimal point as p or _, to
# keep dots out of a name. Rounds are often given in thousands, or as a multiple of the distance.
_LONE_D = r"d(?![a-z\d=]|[_ -]\d)"
_TIMES_D = rf"(?:[_ ]?(?:x|\*|×|times)[_ ]?)?{_LONE_D}"
_VALUES = {
    "d": rf"({_DECIMAL})()",
    "p": rf"(0[p_]\d+(?:e-?\d+)?|{_DECIMAL})([_ -]?(?:%|percent|pct|pc(?![a-z]))|)",
    "r": rf"({_DECIMAL}|(?<=[=_])(?={_LONE_D}))(k(?![a-z\d=])|{_TIMES_D}|)",
}
# A value ends the name, or is followed by a separator, a basis, one of our words, or a term such as
# q49. Whatever else follows may be part of the value, as in r1M or d3x5. So may a group of digits.
_WORDS = "|".join(word for words in SPELLINGS.values() for word in words if len(word) > 1)
_TERM = r"(?![ex]m?[-_=]?\d)[a-z]+\.?\d|[a-z]+=|[dpr][_ -]\d"
_END = rf"(?:$|[-_,;\s()\[\]]|\.[a-z]|[xz](?![a-z\d])|{_WORDS}|{_TERM})"
_ENDINGS = {
    "d": rf"{_END}|(?![ex]\d)[a-z]",
    "p": rf"(?!(?<=\.\d{{3}})[_ ]\d{{3}}(?![\da-z.])){_END}",
    "r": rf"(?![_, ](?:\d{{3}}|0\d+)(?![\da-z.])|[_ ]{_LONE_D}){_END}",
}
# A code's parameters are written as [[72,12,6]] or [[72,12]], or as terms such as n72 and k=12.
_BRACKETS = re.compile(r"(?:nkd?=)?\[\[ *(\d+)[,_ ]+(\d+)(?:[,_ ]+(\d+))? *\]\]", re.IGNORECASE)
_SIZE = re.compile(r"(?<![a-z])([nk])[=_ -]?(\d+)(?![.,]?\d|k(?![=_ -]?\d))", re.IGNORECASE)


class Code(NamedTuple):
    """A code's physical qubits, logical qubits and distance. Each is 0 if it is not known."""

    n: float
    k: float
    d: float

    def __str__(self) -> str:
        if self.k:
            return f"[[{','.join(f'{value:g}' for value in self if value)}]]"
        return f"n={self.n:g}" if self.n else f"d={self.d:g}"


def code_of(metadata: dict[str, Any]) -> Code:
    """Beside a distance, n is a code's size only with k. Alone it could count anything."""
    n, k, d = (metadata[key] if _is_positive(metadata.get(key)) else 0 for key in "nkd")
    return Code(n, k, d) if n and (k or not d) else Code(0, 0, d)


def stem(path: str) -> str:
    """A file's name without its extension. The digits after a decimal point are not one."""
    return re.sub(r"\.[A-Za-z]+$", "", Path(path).name)


def metadata_of(path: str, *, needs: str) -> dict[str, Any]:
    """A name's metadata, in which `needs` lists those of d, k, p and r that must be given.

    The size n will do in place of d. A name in sinter's form, with d and p, gives just what sinter
    reads from it.
    """
    try:
        metadata = sinter.comma_separated_key_values(f"{stem(path)}.stim")
    except ValueError:
        metadata = {}
    if not all(_is_positive(metadata.get(key)) for key in "dp"):
        freely = _read_freely(path)
        if not (_is_positive(metadata.get("p")) and any(code_of(metadata))) or "d" in freely:
            metadata = freely
    code = code_of(metadata)
    found = {**metadata, "d": code.d or code.n, "k": code.k, "r": rounds_of(metadata)}
    if missing := [_WANTED[key] for key in needs if not _is_positive(found.get(key))]:
        raise ValueError(
            f"The name of {path} gives no {', and no '.join(missing)}. Expected a name like "
            "d=5,p=0.1.stim, surface_d5_p0.004_r15.stim or bicycle_n72_k12_p0.001.stim."
        )
    for key, value in metadata.items():
        if value != value:
            raise ValueError(f"Expected a number or a word for {key}, but {path} gives NaN.")
    return metadata


def rounds_of(metadata: dict[str, Any]) -> float | None:
    """The rounds under any of their spellings, if the metadata give them."""
    lowered = {key.lower(): value for key, value in metadata.items()}
    for word in SPELLINGS["r"]:
        value = lowered.get(word)
        # Sinter keeps a value such as 3d as text.
        if match := re.fullmatch(f"={_VALUES['r']}", f"={value}", re.IGNORECASE):
            value = value if _is_positive(value) else _value("r", match[1], match[2], metadata)
        if _is_positive(value):
            return value
    return None


def _is_positive(value: Any) -> bool:
    return isinstance(value, int | float) and 0 < value < math.inf


def _read_freely(path: str) -> dict[str, Any]:
    rest = stem(path)
    metadata: dict[str, Any] = {}
    for key, words in SPELLINGS.items():
        for word in words:
            term = re.compile(rf"(?<![a-z]){word}[=_ -]?{_VALUES[key]}", re.IGNORECASE)
            ending, values = re.compile(_ENDINGS[key], re.IGNORECASE), set()
            for match in term.finditer(rest):
                value, after = _value(key, match[1], match[2], metadata), rest[match.end() :]
                if value is None or not ending.match(rest, match.end()):
                    shown = match[0] + re.sub(r"[-_,\s](?!\d).*", "", after)
                    raise ValueError(
                        f"The name of {path} has {shown}, which is not plainly a {_WANTED[key]}. "
                        "Write the number out, and follow it with a word or with nothing."
                    )
                values.add(value)
            if len(values) > 1:
                raise ValueError(f"The name of {path} gives {word} twice. Keep one of them.")
            if values:
                metadata[key], rest = values.pop(), term.sub(",", rest)
                break
    if "d" not in metadata:
        rest = _BRACKETS.sub(lambda m: f",n{m[1]},k{m[2]}," + f"d{m[3]}," * bool(m[3]), rest)
        for key, digits in _SIZE.findall(rest):
            if metadata.setdefault(key.lower(), int(digits)) != int(digits):
                raise ValueError(f"The name of {path} gives {key} twice. Keep one of them.")
        rest = _SIZE.sub(",", rest)
    if metadata.get("p", 0) >= 1:
        raise ValueError(
            f"Expected a rate p under 1, like p0.001 or p1e-3, but the name of {path} gives "
            f"{metadata['p']:g}."
        )
    return metadata | {
        key: value for key, value in _other_terms(rest).items() if key not in metadata
    }


def _other_terms(text: str) -> dict[str, Any]:
    """Terms like basis=X and q49, and under "name" the words that are left."""
    terms: dict[str, Any] = {}
    words = []
    for word in re.findall(r"(?:[^\s,_-]|(?<=\de)-)+", text):
        if match := re.fullmatch(r"(\w+)=([^=]+)|([A-Za-z])(\d[\d.e-]*)", word):
            term = "=".join(filter(None, match.groups()))
            terms |= sinter.comma_separated_key_values(f"{term}.stim")
        else:
            words.append(word)
    return ({"name": "_".join(words)} if words else {}) | terms


def _value(key: str, digits: str, unit: str, metadata: dict[str, Any]) -> float | None:
    """A number times its unit, or None for a distance or rounds that are not whole."""
    factor = {"": 1, "k": 1000}.get(unit.lower(), 0.01 if key == "p" else metadata.get("d", 0))
    value = float(re.sub("[pP_]", ".", digits or "1"))
    value = value if factor == 1 else float(f"{value * factor:.12g}")
    if key == "p":
        return value
    return int(value) if value.is_integer() else None
