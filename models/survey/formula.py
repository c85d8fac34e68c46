"""A formula in lme4's style, taken apart. formulaic reads its fixed part."""

import re
from dataclasses import dataclass

import admbjax as aj

FACTOR = re.compile(r"(?<![\w.`])(?:as\.factor|factor|C)\(\s*(\w+)\s*\)")
NAME = re.compile(r"`[^`]+`|[^\W\d][\w.]*")


@dataclass(frozen=True)
class Formula:
    """`responses` is one expression, or the successes and failures of `cbind`.

    `factors` maps each "factor(x)" to x; in the other parts it stands as a quoted column name.
    """

    responses: tuple[str, ...]
    fixed: str
    offsets: tuple[str, ...]
    groups: tuple[tuple[str, ...], ...]
    factors: dict[str, str]


def parse(text: object) -> Formula:
    if (
        not isinstance(text, str)
        or text.count("~") != 1
        or not all(map(str.strip, text.split("~")))
    ):
        raise aj.ModelError(
            f'The formula is {text!r}; write it as in "log(cpe) ~ year + depth + (1|year:week)".'
        )
    factors = {f"factor({name})": name for name in FACTOR.findall(text)}
    left, right = (side.strip() for side in FACTOR.sub(r"`factor(\1)`", text).split("~"))
    fixed, offsets, groups = [], [], []
    for sign, term in split(right, "+-"):
        inner, offset = _argument("", term), _argument("offset", term)
        if inner is not None and "|" in inner and sign != "-":
            groups += _groups(inner)
        elif offset is not None and sign != "-":
            offsets.append(offset)
        elif "|" in term:
            raise aj.ModelError(f"The formula has {sign}{term}; add a random term as + (1|group).")
        else:
            fixed.append(f"{sign} {_in_python(term)}")
    pair = _argument("cbind", left)
    responses = [left] if pair is None else [part for _, part in split(pair, ",")]
    if pair is not None and len(responses) != 2:
        raise aj.ModelError(f"The response is {left}; write cbind(successes, failures).")
    return Formula(
        tuple(each.replace("^", "**") for each in responses),
        " ".join(fixed).lstrip("+ ") or "1",
        tuple(each.replace("^", "**") for each in offsets),
        tuple(dict.fromkeys(groups)),
        factors,
    )


def split(text: str, separators: str) -> list[tuple[str, str]]:
    """(The separator before it, a part), cutting only outside brackets and quoted names."""
    parts, depth, quoted = [["", ""]], 0, False
    for character in text:
        quoted ^= character == "`"
        depth += 0 if quoted else (character in "([{") - (character in ")]}")
        if depth < 0:
            break
        if character in separators and not depth and not quoted:
            parts.append([character, ""])
        else:
            parts[-1][1] += character
    if depth or quoted:
        raise aj.ModelError(f"The brackets or quotes do not match in {text!r}.")
    if not parts[-1][1].strip():
        raise aj.ModelError(f"Something is missing at the end of {text!r}.")
    return [(sign, part.strip()) for sign, part in parts if part.strip()]


def _argument(function: str, term: str) -> str | None:
    """What stands in the brackets, if the whole term is one call of this function."""
    found = re.fullmatch(rf"{function}\s*\((.*)\)", term, re.DOTALL)
    try:
        return found[1] if found and split(found[1], "") else None
    except aj.ModelError:  # as in (a + b):(c + d)
        return None


def _in_python(term: str) -> str:
    """R's power within I(), which Python would take for an exclusive or."""
    return re.sub(r"\bI\((?:[^()]|\([^()]*\))*\)", lambda call: call[0].replace("^", "**"), term)


def _groups(inner: str) -> list[tuple[str, ...]]:
    """(1|a/b) stands for (1|a) + (1|a:b)."""
    effect, _, grouping = (part.strip() for part in inner.partition("|"))
    nests = [[name for _, name in split(part, ":")] for _, part in split(grouping, "/")]
    if effect != "1" or not all(NAME.fullmatch(name) for nest in nests for name in nest):
        raise aj.ModelError(
            f"The formula has ({inner}). Random terms here are intercepts: (1|a), (1|a:b) or "
            "(1|a/b). For anything else, write the model with aj.Parameter(..., random=True)."
        )
    names = [[name.strip("`") for name in nest] for nest in nests]
    return [tuple(x for nest in names[: k + 1] for x in nest) for k in range(len(names))]
