"""What a channel measures, told from its name and unit. One rule serves files, gateways and `Monitor`.

A real signal that is called "other" goes unwatched, so a name that could mean anything says nothing.
"""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

SENSOR_KINDS = ("acc", "gyro", "mag", "eeg", "meg", "eog", "emg", "ecg", "ppg", "eda", "resp", "sound")
# "other" is known to be none of those: light, position, band power. "unknown" may be any of them.
# No name gives "signal": with it, a user has a channel watched by any preset, whatever it measures.
KINDS = (*SENSOR_KINDS, "other", "unknown", "signal")


def _words(pattern: str) -> re.Pattern[str]:
    """Matches whole words of a spelled name. The pattern's blanks part alternatives, and `_` parts words."""
    return re.compile(rf"\b(?:{'|'.join(pattern.split()).replace('_', ' ')})\b")


def _axis(stems: str) -> str:
    """Names are often one word with their axis: ACCX, xgyro."""
    return rf"[xyz]?(?:{stems})[xyz]?"


# These say something about a sensor, so they overrule its name: gyro_temp, EEG.Counter, CQ_AF3.
_ABOUT_A_SENSOR = _words(
    r"""(?<!eeg_)temp temperatur[ae]? batt?(?:ery)? vbatt? rssi quality cq eq hsi impedance accuracy status
    counter packet sequence timestamp time_stamp marker trigger interpolated pow psd bandpower band_power
    heart_rate bpm hr hrv rr ibi spo_2 sao_2 declination heading"""
)
_SENSORS = {
    "gyro": _words(
        _axis(r"gyr[oa]?|g[iy]ros[ck]op\w*")
        + r" rotation_?rate rot_rate ang(?:ular)?_?(?:vel\w*|rate|speed) drehrate"
    ),
    "acc": _words(
        _axis(r"(?:l|lin|linear|free|user)?(?:acce?l?|acc?[eé]l[eé]r\w+|acl)|grav|gravity")
        + r" g_?force g_f[xyz] beschleunigung\w*"
    ),
    # With no axis, "mag" is as often a magnitude.
    "mag": _words(r"[xyz]_?magn? (?:magn?|mafi|compass)(?:_(?:\w+_)*)?[xyz] magnet\w*"),
    "eog": _words(r"[hvlr]?eog[hvlr]? electrooculo\w+"),
    "emg": _words(r"s?emg electromyo\w+"),
    "ecg": _words(r"e[ck]g electrocardio\w+ ml_?i{1,3} mcl_[1-6] lead_(?:i{1,3}|v_[1-6]) a_?v[rlf]"),
    "ppg": _words(r"ppg pleth\w* photopleth\w+ bvp"),
    "eda": _words(r"eda gsr electrodermal skin_conductance"),
    "resp": _words(r"resp respiration airflow"),
    "meg": _words(r"meg"),
}
_EEG = _words(r"[is]?eeg ecog exg electroenceph\w+")
_SOUND = _words(r"pcg phonocardio\w+ audio sound(?!_level) mic microphone stethoscope heart_sounds?")
_BAND = _words(r"(?:low|high|mid)?(?:delta|theta|alpha|beta|gamma)")
_OF_A_BAND = _words(r"low high mid absolute relative abs rel power band waves? \d+")
# These may be only a part of a sensor's name (light_sleep_C3, chest_position_acc_x), so they come last.
_OTHER = _words(
    _axis(r"ori|orie|orient\w*|euler|quat|quaternion|pos|position|rotation_vector")
    + r""" roll pitch yaw azimuth attitude q[wxyz] mat_\d_\d rotation_matrix (?:vel|ori)_?inc
    light lux illumin\w+ luminosity prox proximity humidity baro\w* pressure therm[io]\w+
    (?:sound|noise)_level gps gnss locat\w* lat latitude lon lng longitude altitude elevation speed
    course bearing satellites [hvp]dop steps step_count pedometer calories distance button attention
    meditation mellow head_?band_?on aux analog_channel misc"""
)
_GRAVITY = re.compile(r"^(?:motion )?grav(?:ity)? ?[xyz]$")
_DERIVED = re.compile(r"grav|lin|free|user|\bl ?acc")
_SHORT_AXES = {"a": "acc", "g": "gyro", "w": "gyro", "m": "mag"}
_SHORT_AXIS = re.compile(r"(?:^| )([agwm]) ?[xyz](?: \d+)?$")
# The positions of the 10-20 system and of its finer grids.
_LEAD = re.compile(r"\b(fp|af|fc|ft|cp|tp|po|[fctpo])(?: ?(z)| (10|[1-9]))\b")
# The heart's leads under their bare names. I is also a current, and R calls any columns V1, V2 and so on.
_HEART_LEAD = re.compile(r"d?i{1,3}|v(?: [1-9](?: r)?| ?[xyz])?|(?:ml|mv|cm|cc|cs|d) \d")
_SURE_HEART_LEAD = re.compile(r"d?iii?")
_LIKELY_HEART_LEAD = re.compile(r"i|v [1-6]")
_OF_A_LEAD = re.compile(r"|[muµμ]?v|(?:milli|micro)?volts?|adu|nu")

_UNITS = {
    "acc": r"g|mg|g0|m/\(?s(?:ec)?\^?2\)?|m/s/s|m\.?s\^?-2|mm/s\^?2",
    "gyro": r"(?:rad|deg|degrees?|°|º)/s(?:ec)?|m?dps|rads?\^?-1",
    "mag": r"[uμn]t|microtesla|m?gauss|local_flux",
    "eeg": r"[uμ]v|microvolts?",
    "other": r"°[cf]?|deg(?:rees?)?\.?[cf]?|celsius|rad|lux|lx|[hk]?pa|mbar|%|db[am]?|bpm"
    r"|m|km|m/s|km/?h|wgs84|k?ohms?",
}
_BRACKETED = re.compile(r"\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])\s*$")
_LONGEST_NAME = 200


def kind_of(name: str, unit: str | None = None) -> str | None:
    """The kind of one channel, or None where name and unit say nothing, as with "0", "x" or "ch3".

    The unit may stand in the name's brackets. Prefer `kinds_of` where all the channels are at hand.
    """
    words, by_unit = _spelled(name), _kind_of_unit(name, unit)
    if words.endswith((" x", " y", " z")) and "angle" not in words:
        # Whatever else it says is a place or a slip: HR_acc_x is the right hip's, and GyroX (deg) a rate.
        for kind in ("gyro", "acc"):
            if _SENSORS[kind].search(words):
                return kind
    if _ABOUT_A_SENSOR.search(words):
        # Unless the unit is a sensor's: "Temp L (uV)" lies over the temporal lobe.
        return by_unit if by_unit and not _LEAD.search(words) else "other"
    for kind, pattern in _SENSORS.items():
        if pattern.search(words):
            # A receiver's "horizontal acc (m)" is an accuracy, and "gyro angle (deg)" an orientation.
            return "other" if by_unit == "other" and kind in ("acc", "gyro", "mag") else kind
    if by_unit in ("acc", "gyro", "mag"):
        return by_unit
    of_the_brain = _EEG.search(words) or _LEAD.search(words)
    if _BAND.search(words) and (of_the_brain or not _OF_A_BAND.sub("", _BAND.sub("", words)).strip()):
        return "other"
    if by_unit == "other":
        return "other"
    if short := _SHORT_AXIS.search(words):
        return _SHORT_AXES[short[1]]
    if of_the_brain:
        return "eeg"
    if _SOUND.search(words):
        return "sound"
    return "other" if _OTHER.search(words) else by_unit


def kinds_of(names: Sequence[str], units: Sequence[str | None] | None = None) -> list[str]:
    """One of `KINDS` for each channel. Its neighbours settle what a name alone leaves in doubt."""
    units = units or [None] * len(names)
    kinds = [kind_of(name, unit) or "unknown" for name, unit in zip(names, units, strict=True)]
    spelled = [_spelled(name) for name in names]
    leads = {
        i: lead
        for i, words in enumerate(spelled)
        if kinds[i] == "eeg" and not _EEG.search(words) and not _kind_of_unit(names[i], units[i])
        if (lead := _LEAD.search(words))
    }
    if not _are_leads(list(leads.values()), spelled):
        for i in leads:
            kinds[i] = "unknown"
    for i in _heart_leads(names, units, kinds):
        kinds[i] = "ecg"
    if any(kind == "acc" and not _DERIVED.search(words) for kind, words in zip(kinds, spelled, strict=True)):
        # Beside the accelerometer that it was filtered from, gravity is only an orientation.
        return [
            "other" if _GRAVITY.search(words) else kind for kind, words in zip(kinds, spelled, strict=True)
        ]
    return kinds


def sensors_in(text: str) -> list[str]:
    """The kinds of sensor that a line of prose names, in its order."""
    words = _spelled(text)
    found = {
        kind: match.start()
        for kind, each in (_SENSORS | {"eeg": _EEG}).items()
        if (match := each.search(words))
    }
    return sorted(found, key=found.__getitem__)


def _heart_leads(names: Sequence[str], units: Sequence[str | None], kinds: Sequence[str]) -> list[int]:
    """Bare names count beside a sure lead, in millivolts, or where their numbers skip, as in V5, V2."""
    leads, in_millivolts = {}, False
    for i, (name, unit) in enumerate(zip(names, units, strict=True)):
        bracket = _BRACKETED.search(name[:_LONGEST_NAME])
        words = _spelled(name[: bracket.start()] if bracket else name)
        unit = (unit or (bracket and (bracket[1] or bracket[2])) or "").strip().lower()
        if _HEART_LEAD.fullmatch(words) and _OF_A_LEAD.fullmatch(unit):
            leads[i] = words
            in_millivolts |= unit.startswith(("mv", "milli"))
    found = {*leads.values()}
    if any(map(_SURE_HEART_LEAD.fullmatch, found)):
        # Beside an ECG, these could as well be a speed or a digital input.
        return [i for i, words in leads.items() if in_millivolts or not re.fullmatch(r"v ?[xyz]|d .", words)]
    is_series = bool({"v 7", "v 0"} & {*map(_spelled, names)})
    numbers = [int(names[i][1]) for i in leads if re.fullmatch(r"V\d", names[i])]
    skips = any(later != earlier + 1 for earlier, later in pairwise(numbers))
    if is_series or not (in_millivolts or skips or "ecg" in kinds):
        return []
    beside_a_lead = "ecg" in kinds and in_millivolts
    return [i for i, words in leads.items() if beside_a_lead or _LIKELY_HEART_LEAD.fullmatch(words)]


def _are_leads(leads: list[re.Match[str]], spelled: list[str]) -> bool:
    """False for what only looks like electrodes: f1, f2, f3 are features, and Fx, Fy, Fz a force."""
    present = set(spelled)

    def has_sibling(lead: re.Match[str], ending: str) -> bool:
        return lead.string[: lead.end() - 1] + ending + lead.string[lead.end() :] in present

    def is_chance(lead: re.Match[str]) -> bool:
        if lead[2]:
            return has_sibling(lead, "x")
        first = lead.string[: lead.start(3)] + "1" + lead.string[lead.end() :]
        return len(lead[1]) == 1 and lead[1] != "o" and first in present

    return not all(map(is_chance, leads))


def _spelled(name: str) -> str:
    """A name as lower-case words and numbers: "gyroRotationX(rad/s)" is "gyro rotation x rad s"."""
    name = name[:_LONGEST_NAME]
    if (bracket := _BRACKETED.search(name)) and _kind_of_unit(name, None):
        name = name[: bracket.start()]
    # AFz and FCz are one word, but GPSSpeed is two.
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    words = " ".join(re.findall(r"[^\W\d_]+|\d+", name.lower()))
    return words.replace("sp o 2", "spo 2").replace("sa o 2", "sao 2").replace("ex g", "exg")


def _kind_of_unit(name: str, unit: str | None) -> str | None:
    if not unit and (bracket := _BRACKETED.search(name[:_LONGEST_NAME])):
        unit = bracket[1] or bracket[2]
    plain = unicodedata.normalize("NFKC", (unit or "").replace("º", "°")).lower().replace(" ", "")
    return next((kind for kind, pattern in _UNITS.items() if re.fullmatch(pattern, plain)), None)
