"""What senders write and print on mail. The people and firms are made up."""

import textwrap

import numpy as np

from cytopost.training.synthetic.addresses import Address
from cytopost.training.synthetic.lines.texts import digits, pick

_FORENAMES = "Mary John Linda Robert Ana James Susan David Grace Tom Helen Luis Ruth Mei Carl"
_SURNAMES = "Miller Garcia Nelson Baker Chen Walker Novak Hughes Patel Brooks Larson Ortiz Reed"
_TRADES = "Insurance", "Savings Bank", "Supply Co.", "Dental Care", "Motors", "& Sons", "Realty"
_ENDORSEMENTS = (
    "RETURN SERVICE REQUESTED",
    "ADDRESS SERVICE REQUESTED",
    "FIRST CLASS MAIL",
    "PERSONAL AND CONFIDENTIAL",
    "PLEASE DO NOT BEND",
)
_ADVERTS = (
    "Save 20% this month!\nUse offer code {five}",
    "Questions? Call us free\n1-800-555-01{two}",
    "You may have won\n${five}",
    "IMPORTANT: statement enclosed\nAccount No. {five}",
    "Visit our new store\n{five} Market Street\nTel. 555-01{two}",
    "Time to renew!\nMember {five}\nReply by June 30",
)
_NOTES = "Photos", "Attn: Dept. {two}", "Order {five}", "Do not bend", "Invoice {five}"
_NEWS = (
    "We drove {four} miles to get here.",
    "Our room is number {two}.",
    "The booking code is {five}.",
    "Call us at 555-01{two}.",
    "Today we climbed to {five} feet!",
    "The weather is lovely.",
    "Wish you were here.",
    "Home on the 23rd, flight {four}.",
)


def person(rng: np.random.Generator) -> str:
    return f"{pick(_FORENAMES.split(), rng)} {pick(_SURNAMES.split(), rng)}"


def firm(rng: np.random.Generator) -> str:
    return f"{pick(_SURNAMES.split(), rng)} {pick(_TRADES, rng)}"


def plain_lines(address: Address, code: str, rng: np.random.Generator) -> list[str]:
    """The address in its standard form."""
    last = f"{address.city}{pick(('', ','), rng)} {address.state} {pick(('', ' '), rng)}{code}"
    return [address.addressee, address.street, last]


def endorsement(rng: np.random.Generator) -> str:
    return pick(_ENDORSEMENTS, rng)


def advert(rng: np.random.Generator) -> list[str]:
    return _filled(pick(_ADVERTS, rng), rng).splitlines()


def note(rng: np.random.Generator) -> str:
    return _filled(pick(_NOTES, rng), rng)


def message(rng: np.random.Generator) -> list[str]:
    """A postcard's."""
    news = " ".join(_filled(_NEWS[index], rng) for index in rng.permutation(len(_NEWS))[:4])
    to, by = (pick(_FORENAMES.split(), rng) for _ in range(2))
    return [f"Dear {to},", *textwrap.wrap(news, int(rng.integers(20, 27))), f"Love, {by}"]


def date(rng: np.random.Generator) -> str:
    month = pick(("JAN", "FEB", "APR", "MAY", "JUL", "SEP", "OCT", "DEC"), rng)
    return f"{month} {rng.integers(1, 29)} {rng.integers(1988, 2026)}"


def _filled(text: str, rng: np.random.Generator) -> str:
    return text.format(
        two=digits(2, rng), four=rng.integers(1000, 4000), five=rng.integers(10_000, 100_000)
    )
