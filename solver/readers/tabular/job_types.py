"""A column that says what each row is: the depot, a delivery or a pickup."""

import re

import numpy as np

from ...errors import InputError
from ..nodes import Nodes, Reading, another_problem
from ..parsing import quoted
from .columns import Column, squash

DEPOT_WORDS = "depot|deposito|warehouse|hub|dc|distributioncent(?:er|re)|lager|仓库|配送中心|车场|물류센터|창고"
YES = ("1", "10", "true", "yes", "y", "x", "ja", "是")  # "10" is 1.0 without its point
_PICKUP = (
    "pick(?:ups?)?|pu|collect(?:ions?)?|coll?|uplift|load(?:ing)?|inbound|backhaul|returns?|abhol(?:ung|en)|retoure?|ruckholung|recogida"
    "|recoleccion|coleta|collecte|enlevement|ramassage|ritiro|ophalen|取货|取件|回收|수거|회수"
)
_DELIVERY = (
    "deliver(?:y|ies)?|del|drop(?:off)?|linehaul|unload(?:ing)?|outbound|(?:an|aus)?liefer(?:ung|n)|zustellung|entrega|livraison|consegna"
    "|levering|送货|配送|배송"
)
_KINDS = {
    "depot": re.compile(f"(?:start|end)?(?:{DEPOT_WORDS}|base)(?:start|end)?"),
    "pickup": re.compile(f"(?:customer)?(?:{_PICKUP})(?:only|order|job|stop)?|p"),
    "delivery": re.compile(f"(?:customer)?(?:{_DELIVERY})(?:only|order|job|stop)?|d"),
    "both": re.compile(f"both|exchange|swap|(?:{_PICKUP})(?:and)?(?:{_DELIVERY})|(?:{_DELIVERY})(?:and)?(?:{_PICKUP})"),
    "customer": re.compile("|customer|client|c|stop|visit|客户"),
}


def kind_of(text: str) -> str | None:
    """Which of "depot", "pickup", "delivery", "both" and "customer" a cell means, if any."""
    word = squash(text)
    return next((kind for kind, pattern in _KINDS.items() if pattern.fullmatch(word)), None)


def kinds_mentioned(text: str) -> set[str | None]:
    """The kinds of a cell's separate words, as in "Collection of empties"."""
    return {kind_of(word) for word in re.findall(r"\w{4,}", text[:100].lower().replace("pick up", "pickup"))}


def asks_if_pickup(header: str) -> bool:
    """Whether a header is a question such as "Is pickup", which the cells answer with yes or no."""
    return bool(re.fullmatch(f"(?:is)?(?:{_PICKUP})(?:flag|yn)?", squash(header)))


def apply_types(nodes: Nodes, types: list[str], column: Column, reading: Reading) -> list[int]:
    """The rows that are marked as depots. Where there is one column of amounts, rows marked as pickups get theirs."""
    header, words = quoted(column.header), {text: squash(text) for text in set(types)}
    meanings = {text: kind_of(text) for text in words}
    if "depot" in squash(column.header):
        if len(set(words.values())) > 2:
            raise another_problem(nodes.places[0], f"the column {header} names several depots", "keep one")
        return [row for row, text in enumerate(types) if words[text] in YES or meanings[text] == "depot"]
    if asks_if_pickup(column.header):
        meanings = {text: "pickup" if word in YES else meanings[text] or "customer" for text, word in words.items()}
    elif {"c", "d"} <= set(words.values()):
        meanings |= _initials(nodes, types, words)
    kinds = np.array([meanings[text] or "" for text in types])
    has_one_amount = "delivery" in nodes.values and "pickup" not in nodes.values
    if has_one_amount:
        amounts = nodes.values["delivery"]
        for row in np.flatnonzero((kinds == "both") & (amounts > 0))[:1]:
            raise InputError(
                f"{nodes.places[row]}: {header} is {quoted(types[row])}, but the row has one amount; "
                f"add a column of pickups, or give {column.flag('ignore')} to deliver every amount"
            )
        if (picks_up := kinds == "pickup").any():
            nodes.values.update(pickup=np.where(picks_up, amounts, 0.0), delivery=np.where(picks_up, 0.0, amounts))
            reading.notes.append(f"{nodes.listed(np.flatnonzero(picks_up))}: read as pickups, as {header} says")
    if others := sorted(text for text, kind in meanings.items() if kind is None):
        role = "deliveries" if has_one_amount else "customers"
        reading.notes.append(f"rows of the types {', '.join(map(quoted, others[:8]))} are read as {role}")
        for text in [text for text in others if has_one_amount and "pickup" in kinds_mentioned(text)][:3]:
            place = nodes.places[types.index(text)]
            reading.warn(f"{place}: {header} {quoted(text)} is read as a delivery; if it is not, write 'pickup'")
    return np.flatnonzero(kinds == "depot").tolist()


def _initials(nodes: Nodes, types: list[str], words: dict[str, str]) -> dict[str, str]:
    """C and D are "customer" and "depot", unless the rows with a D have amounts: then "collection" and "delivery"."""
    with_d = [row for row, text in enumerate(types) if words[text] == "d"]
    delivers = "delivery" in nodes.values and (nodes.values["delivery"][with_d] > 0).all()
    letters = {"c": "pickup", "d": "delivery"} if delivers else {"d": "depot"}
    return {text: letters[word] for text, word in words.items() if word in letters}
