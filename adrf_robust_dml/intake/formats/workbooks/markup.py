"""Walk through a workbook's XML without holding it in memory."""

from typing import IO, Any
from xml.parsers import expat


class _LocalNames(dict[str, str]):
    """Names without their prefix, which a writer is free to choose."""

    def __missing__(self, name: str) -> str:
        self[name] = name.rpartition(":")[2]
        return self[name]


class XmlScanner:
    """Calls ``start_x`` and ``end_x`` for each element x, and gathers the text in between."""

    def __init__(self) -> None:
        self.text: list[str] = []

    def scan(self, file: IO[bytes]) -> None:
        local = _LocalNames()
        starts, ends = self._handlers("start_"), self._handlers("end_")

        def start(name: str, attributes: dict[str, str]) -> None:
            if handler := starts.get(local[name]):
                handler(attributes)

        def end(name: str) -> None:
            if handler := ends.get(local[name]):
                handler()

        def refuse(*_: object) -> None:
            raise ValueError("its XML declares entities")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = start
        parser.EndElementHandler = end
        parser.CharacterDataHandler = self.text.append
        parser.EntityDeclHandler = refuse
        while chunk := file.read(2**20):
            parser.Parse(chunk)
        parser.Parse(b"", True)

    def _handlers(self, prefix: str) -> dict[str, Any]:
        names = (name for name in dir(self) if name.startswith(prefix))
        return {name[len(prefix) :].replace("_", "-"): getattr(self, name) for name in names}
