"""The package's copy of the C interface, against the header."""

import ctypes
import re
import subprocess

import sonata_opt
from sonata_opt import _abi


def test_structs_and_constants(root, tmp_path):
    facts = {}
    for name, value in vars(_abi).items():
        if name.isupper() and isinstance(value, int):
            facts[f"SONATA_{name}"] = value
        elif isinstance(value, type) and hasattr(value, "_fields_"):
            struct = "sonata" + re.sub("[A-Z]", lambda capital: "_" + capital[0].lower(), name)
            facts[f"sizeof({struct})"] = ctypes.sizeof(value)
            for field, _ in value._fields_:
                facts[f"offsetof({struct}, {field.rstrip('_')})"] = getattr(value, field).offset
    assert len(facts) > 100
    source = tmp_path / "facts.c"
    source.write_text(
        "#include <sonata_opt.h>\n" + "".join(f'_Static_assert({k} == {v}, "");\n' for k, v in facts.items())
    )
    subprocess.run(["cc", "-fsyntax-only", "-I", root / "cmd" / "libsonata", source], check=True)


def test_one_version(root):
    for path in ("cmd/libsonata/sonata_opt.h", "cmd/sonata/main.go"):
        assert f'"{sonata_opt.__version__}"' in (root / path).read_text()
