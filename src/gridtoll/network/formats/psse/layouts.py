"""The order of a RAW file's sections and fields in each version, by RAWX's names.

A layout stops at the last field that is used, and `-` is a field that is skipped.
"""

VERSIONS = range(30, 37)
HEADER = "ic sbase rev"

# Sections that carry no power, each with the most fields that its records can have.
UNUSED = {
    "area": 6, "zone": 3, "iatrans": 5, "owner": 3, "msline": 14, "droop": 12, "ratingset": 16,
    "loadtype": 4, "interface": 30, "interfaceelement": 12,
}  # fmt: skip


def _skip(count: int) -> str:
    """A run of this many skipped fields."""
    return " ".join("-" * count)


def sections(version: int) -> list[str]:
    """The sections of a RAW file of this version, in their order."""

    def since(first: int, names: str) -> str:
        return names if version >= first else ""

    return (
        f"bus load {since(31, 'fixshunt')} {since(36, 'droop')} generator {since(36, 'ratingset')} "
        f"acline {since(34, 'sysswd')} transformer area twotermdc vscdc "
        f"{'swshunt' if version == 30 else ''} impcor ntermdc msline zone iatrans owner facts "
        f"{since(31, 'swshunt')} {since(32, 'gne')} {since(33, 'indmach')} "
        f"{since(36, 'loadtype interface interfaceelement')} {since(34, 'sub')}"
    ).split()


# Runs of fields that the layouts below are made of. `{0}` is a winding's or converter's suffix.
_TRANSFORMER = "ibus jbus kbus ckt cw cz cm mag1 mag2 - - stat"
_IMPEDANCES = "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar"
_WINDING = "windv{0} nomv{0} ang{0} wdg{0}rate1"
_CONTROL, _TAPS = "cod{0} cont{0}", "rma{0} rmi{0} - - ntp{0} tab{0}"
_CONVERTER = "ip{0} nb{0} anmx{0} anmn{0} - xc{0} ebas{0} tr{0} tap{0}"
_VSC = (
    "ibus{0} type{0} mode{0} dcset{0} acset{0} aloss{0} bloss{0} minloss{0} - - - maxq{0} minq{0} "
    "vsreg{0}"
)
_GENERATOR = "ibus machid pg qg qt qb vs ireg"
_RATED_LINE = f"ibus jbus ckt rpu xpu bpu - rate1 {_skip(11)} gi bi gj bj stat"
_MACHINE = f"mbase ratekv pcode pset {_skip(5)} ra xa xm r1 x1 r2 x2 x3"

# By section and by the first version that has the layout: the fields of each line of a record.
_LAYOUTS: dict[str, dict[int, list[str]]] = {
    "bus": {30: ["ibus - baskv ide gl bl area - vm va"], 31: ["ibus - baskv ide area - - vm va"]},
    "load": {
        30: ["ibus loadid stat - - pl ql ip iq yp yq"],
        34: ["ibus loadid stat - - pl ql ip iq yp yq - - - dgenp dgenq dgenm"],
    },
    "fixshunt": {31: ["ibus shntid stat gl bl"]},
    "generator": {
        30: [f"{_GENERATOR} {_skip(6)} stat"],
        31: [f"{_GENERATOR} {_skip(6)} stat {_skip(11)} wmod wpf"],
        34: [f"{_GENERATOR} {_skip(6)} stat {_skip(11)} wmod wpf nreg"],
        35: [f"{_GENERATOR} nreg {_skip(6)} stat {_skip(12)} wmod wpf"],
    },
    "acline": {
        30: ["ibus jbus ckt rpu xpu bpu rate1 - - gi bi gj bj stat"],
        34: [_RATED_LINE],
        36: [f"{_RATED_LINE} bp"],
    },
    "sysswd": {
        34: [f"ibus jbus ckt xpu rate1 {_skip(11)} stat"],
        36: ["ibus jbus ckt xpu - stat"],
    },
    "transformer": {
        version: [first, _IMPEDANCES, *map(f"{_WINDING} {rest}".format, "123")]
        for version, first, rest in (
            (30, _TRANSFORMER, f"- - {_CONTROL} {_TAPS}"),
            (
                34,
                f"{_TRANSFORMER} {_skip(9)} zcod",
                f"{_skip(11)} {_CONTROL} {_TAPS} - - - node{{0}}",
            ),
            (35, f"{_TRANSFORMER} {_skip(9)} zcod", f"{_skip(11)} {_CONTROL} node{{0}} {_TAPS}"),
        )
    },
    "twotermdc": {30: ["name mdc rdc setvl vschd - rcomp", *map(_CONVERTER.format, "ri")]},
    "vscdc": {30: ["name mdc rdc", *map(_VSC.format, "12")]},
    "impcor": {30: ["itable tap refact imfact"]},
    "ntermdc": {30: ["name nconv ndcbs ndcln mdc"]},
    "facts": {30: [f"name ibus jbus mode pdes qdes vset shmx {_skip(8)} set1 set2 - fcreg"]},
    "swshunt": {
        30: ["ibus - - - swreg rmpct rmidnt binit"],
        32: ["ibus - - stat - - swreg rmpct - binit"],
        35: ["ibus shntid - - stat - - swreg nreg rmpct - binit"],
    },
    "gne": {32: ["name stat"]},
    "indmach": {
        33: [f"ibus imid stat {_skip(7)} {_MACHINE}"],
        36: [f"ibus imid stat {_skip(8)} {_MACHINE}"],
    },
    # The rows of a substation's tables start with its number, which RAW gives only once.
    "subnode": {34: ["isub inode - ibus stat vm va"]},
    "subswd": {34: ["isub inode jnode swdid - - stat"]},
    "subterm": {34: ["isub ibus inode type jbus kbus eqid"]},
}


def layouts(version: int) -> dict[str, list[list[str]]]:
    """For each table of this version, the field names on each line of a record."""
    return {
        table: [line.split() for line in known[max(v for v in known if v <= version)]]
        for table, known in _LAYOUTS.items()
        if min(known) <= version
    }
