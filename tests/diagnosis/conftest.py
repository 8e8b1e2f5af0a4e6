import pytest
import yaml

from bench.config.document import read_document
from bench.config.shipped import locate
from bench.virtual import rig


@pytest.fixture
def bench_file(tmp_path):
    """Writes a shipped bench with some keys changed. `simulation` holds the truth."""

    def write(name="virtual", changes=None, **simulation):
        data = read_document(locate("bench", name)).data | (changes or {})
        data["simulation"] |= simulation
        path = tmp_path / "bench.yaml"
        path.write_text(yaml.safe_dump(data), encoding="utf-8")
        return path

    return write


class Rigs(list):
    """The rigs built so far. `alter` is called with each new one."""

    def alter(self, built):
        pass


@pytest.fixture
def rigs(monkeypatch):
    built, build = Rigs(), rig.build_rig

    def build_and_keep(*arguments, **options):
        built.append(build(*arguments, **options))
        built.alter(built[-1])
        return built[-1]

    monkeypatch.setattr(rig, "build_rig", build_and_keep)
    return built
