"""The words that plants put in headings. No list is complete, so `roles` looks at the numbers too."""

import difflib
import re
from functools import lru_cache
from typing import NamedTuple

from tandem_env._sheets.quantities import TIME_UNIT, unit_named

_WORKER = (
    r"(server|worker|operator|operative|employee|emp|staff|person|people|associate|technician|team member|"
    r"mitarbeiter|operario|op[e\N{LATIN SMALL LETTER E WITH ACUTE}]rateur)s?"
)
_STATION = (
    r"((work ?)?station|operation|process|step|task|machine|activity|stage|work ?cent(er|re)|"
    r"arbeitsgang|operaci[o\N{LATIN SMALL LETTER O WITH ACUTE}]n|poste)(e?s)?"
)
_NUMBERED = r"(id|no|nr|num|number|code|#)"
_MEASURE = (
    r"(rate|time|speed|output|efficiency|eff|performance|skills?|score|pcs|pieces|per|hour|hr|h|line|team|"
    r"shift|daily|hourly)"
)
_ROLES = {
    "buffer": r"(input |wip )?buffers?( (size|sizes|places|capacity|before))?|(max )?wip( limit| cap)?",
    "teamwork": r"team ?work",
    "move_time": r"(move|moving|walk|walking|travel) ?times?",
    "uptime": r"up ?times?|mtbf|(mean )?time between (failures|breakdowns)",
    "repair_time": r"repair ?times?|mttr|(mean )?time to repair",
    "standard": r"smv|sam|s m v|s a m|"
    r"(standard|std|basic|allowed|norm)( allowed)? (minutes?|mins?|seconds?|secs?|times?)( values?)?",
    "order": rf"(seq|sequence|order|position)( {_NUMBERED})?|(op|{_STATION}) {_NUMBERED}",
    "id": rf"((s|sl|sr|serial|card|badge|clock|payroll|token|roll|row|{_WORKER}) ?)?{_NUMBERED}|"
    r"s n|sn|sl|sr|serial|badge|index",
    "notes": r"notes?|comments?|remarks?|department|dept|section|supervisor|status|gender|date|hired|doj",
    "summary": rf"({_MEASURE} )*(grand |sub ?)?"
    rf"(totals?|sum|average|avg|mean|median|overall|target|goal|takt|planned|required|demand)( {_MEASURE})*|"
    rf"(no|number|#) of \w+( \w+)?|(skill|{_WORKER}) count|(years? (of )?)?experience|years( of service)?|"
    r"(hourly )?(wage|salary)|attendance|age",
    "doubtful": r"(max|min|maximum|minimum|best|worst|fastest|slowest|count|grade|rank|rating|level|shift|"
    r"line|team|card|plan|standard|std|norm|capacity|benchmark|quota|budget|efficiency|eff|skills|machines|"
    rf"cost|ratio|utili[sz]ation)( {_MEASURE})*",
    "worker": rf"({_WORKER}( s)? |full |first |last |sur)?names?( of (the )?{_WORKER})?|{_WORKER}|who",
    "station": rf"(name of (the )?)?{_STATION}( (names?|description))?|op",
}
_OPERATIONS = (
    r"(cut|sew|press|pack|weld|drill|paint|assembl|inspect|test|mill|grind|polish|wash|dry|fold|iron|trim|hem|fus|"
    r"solder|glu|label|check|finish|attach|stitch|mix|fill|bend|saw|sand|load|qc)(t?ing|e|y|ion)?"
)
_RATE_WORDS = r"(?:\b(?:job|piece|pc|unit|part|item|output|rate|\w+s) ?(?:/|per|an?) ?|\bper |\( ?/ ?)"
_PER_JOB = r"(?: ?/ ?| per | an? )(?:job|piece|pc|unit|part|item|cycle|garment|operation|shirt)s?\b"


def _bare(text: str) -> str:
    return " ".join(re.sub(r"\(.*\)|\[.*\]|[^\w#]|_", " ", text.casefold()).split())


@lru_cache(maxsize=4096)
def role_word(text: str) -> str | None:
    """What a heading plainly says that its row or column is."""
    bare = _bare(text[:200])
    return next((role for role, words in _ROLES.items() if re.fullmatch(words, bare)), None)


def misspelt_role(text: str) -> str | None:
    close = difflib.get_close_matches(
        _bare(text[:200]), ["buffer", "buffers", "teamwork", "move time", "uptime", "repair time"], 1, 0.8
    )
    return close[0] if close else None


def is_corner(text: str) -> bool:
    """Whether it heads the names, alone or as in "worker / station"."""
    return all(role_word(part) in ("worker", "station") for part in re.split(r"[/\\|]", text[:200])) or bool(
        re.fullmatch(rf"(({_WORKER}|{_STATION}|names?) ?)+", _bare(text[:60]))
    )


def names_a(text: str) -> str | None:
    """Whether a label reads like a worker's name, a station's, or one of a time study's cycles."""
    bare = _bare(text[:200])
    if role_word(text):
        return None
    if re.fullmatch(rf"(\w+ )?{_WORKER} ?(number )?\w{{1,4}}", bare):
        return "worker"
    if re.fullmatch(r"(cycle|trial|obs|observation|reading|run|sample|lap|time) ?\d+", bare):
        return "cycle"
    return "station" if re.match(rf"{_STATION} ?\w{{1,3}}$|{_OPERATIONS}\b", bare) else None


class Stated(NamedTuple):
    """`kind` is rate, time or percent."""

    kind: str
    unit: str | None = None


def stated_in(text: str) -> Stated | None:
    """What a title or heading says that the numbers are."""
    text = text[:1000].casefold()
    if found := re.search(rf"\b({TIME_UNIT}){_PER_JOB}", text):
        return Stated("time", unit_named(found[1]))
    if found := re.search(rf"{_RATE_WORDS}({TIME_UNIT})\b", text):
        return Stated("rate", unit_named(found[1]))
    if re.search(r"\b(uph|pph|jph|hourly (output|rates?))\b", text):
        return Stated("rate", "hour")
    if found := re.search(
        rf"[(\[](?:in )?({TIME_UNIT})\.?[)\]]|\btimes?,? (?:are )?(?:in )?({TIME_UNIT})\b|^({TIME_UNIT})$",
        text,
    ):
        return Stated("time", unit_named(found[1] or found[2] or found[3]))
    if re.search(r"\bmm?:ss\b|\bmin:sec\b", text):
        return Stated("time", "second")
    if re.search(rf"\b(cycle|processing|process|task|operation) times?\b|\btimes?{_PER_JOB}|^times?$", text):
        return Stated("time")
    return Stated("percent") if re.search(r"\(%\)|\bin %|%$|\bpercent|\befficienc|^eff\b", text) else None
