"""rdata's parser, with a limit on size and with some objects that it would stop at."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType, parse_data
from rdata.parser._xdr import ParserXDR

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.intake.grid import check_size

_TEXT, _RAW = RObjectType.CHAR.value, RObjectType.RAW.value
_MARKERS = (250, 252)  # R's base namespace and its unbound value, which fitted models refer to.
_HAS_ATTRIBUTES = 1 << 9
_IN_BYTECODE = (2, 6, 21, 239, 240, 243, 244)  # There, these types come without the four bytes.


def _node(kind: RObjectType, value: object = None) -> RObject:
    return RObject(RObjectInfo(kind, False, False, False, 0, 0), value, None)


class _Parser(ParserXDR):
    """For R's default way of saving. Each object begins with four bytes, the last its type."""

    def _counted_bytes(self) -> bytes | None:
        length = int.from_bytes(self.file.read(4), signed=True)
        return self.file.read(length) if length >= 0 else None

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        start = self.file.tell()
        flags = int.from_bytes(self.file.read(4))
        kind = None if info_int in _IN_BYTECODE else flags & 0xFF
        if kind in _MARKERS:
            return _node(RObjectType.NILVALUE)
        if kind in (_TEXT, _RAW):  # Text only because this is several times faster.
            node = _node(RObjectType(kind), self._counted_bytes())
            if flags & _HAS_ATTRIBUTES:
                node.attributes = self.parse_R_object(reference_list, bytecode_rep_list)
            return node
        self.file.seek(start)
        return super().parse_R_object(reference_list, bytecode_rep_list, info_int)


def _deferred_strings(state: RObject) -> Any:
    """as.character of numbers is stored as the numbers, and rdata would spell out an NA."""
    numbers = np.ma.filled(np.ma.asarray(state.value[0].value).astype(float), np.nan)
    state.value[0].value = np.nan_to_num(numbers)
    info, texts = DEFAULT_ALTREP_MAP[b"deferred_string"](state)
    for row in np.flatnonzero(np.isnan(numbers)):
        texts[row].value = None
    return info, texts


def _constructors(source: str) -> dict[bytes, Callable[[RObject], Any]]:
    """What expands each of R's compact forms of a vector."""
    expanded = 0

    def sequence(state: RObject, kind: RObjectType) -> Any:
        """R stores 1:n in three numbers, however large n is."""
        nonlocal expanded
        length, first, step = state.value
        expanded += abs(int(length))
        check_size(expanded, 1, source)
        return _node(kind).info, first + step * np.arange(int(length))

    return {
        **DEFAULT_ALTREP_MAP,
        b"compact_intseq": partial(sequence, kind=RObjectType.INT),
        b"compact_realseq": partial(sequence, kind=RObjectType.REAL),
        b"deferred_string": _deferred_strings,
        b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
    }


def parse(content: bytes, source: str) -> RObject:
    """An .rds file's one object, or a workspace's list of objects."""
    constructors = _constructors(source)
    try:
        if not (opening := re.match(rb"(RDX[23]\n)?X\n", content)):
            return parse_data(content, altrep_constructor_dict=constructors).object
        rest = memoryview(content)[opening.end() :]
        parser = _Parser(rest, expand_altrep=True, altrep_constructor_dict=constructors)
        found = parser.parse_all().object
        parser.check_complete()
        return found
    except InputError:
        raise
    except (NotImplementedError, KeyError, ValueError) as error:
        raise InputError(
            f"{source} is cut off or damaged, or holds an R object that is not read "
            f"({error!s:.80}). Save the data frame alone, with saveRDS(x, file, version = 2)."
        ) from None
