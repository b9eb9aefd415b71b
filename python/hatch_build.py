"""Builds the C library into a wheel, and puts its Go source into an sdist."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = "./cmd/libsonata"
LIBRARY = "libsonata_opt.so"
SOURCE_KINDS = (
    "GoFiles",
    "CgoFiles",
    "CFiles",
    "HFiles",
    "SFiles",
    "EmbedFiles",
    "IgnoredGoFiles",
    "IgnoredOtherFiles",
)


class LibraryHook(BuildHookInterface):  # type: ignore[type-arg]
    scratch: str | None = None

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if self.target_name == "sdist":
            for path in self.sources():
                build_data["force_include"][str(path)] = f"go/{path.relative_to(self.module)}"
            return

        if version == "editable":
            library = Path(self.root, "src", "sonata_opt", LIBRARY)
        else:
            self.scratch = tempfile.mkdtemp()
            library = Path(self.scratch, LIBRARY)
            build_data["force_include"][str(library)] = f"sonata_opt/{LIBRARY}"
        link = "-s -w"
        if sys.platform == "linux":
            link += f""" -extldflags "'-Wl,--version-script={self.exports}'" """
        self.go("build", "-buildmode=c-shared", "-trimpath", "-ldflags", link, "-o", str(library), PACKAGE)
        library.with_suffix(".h").unlink()

        # The library is loaded by ctypes, so one wheel serves every version of Python.
        build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data["pure_python"] = False
        for name, path in self.licences().items():
            build_data["extra_metadata"][str(path)] = f"licenses/{name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self.scratch:
            shutil.rmtree(self.scratch)

    @property
    def module(self) -> Path:
        """The Go module: inside an sdist, or around this folder in a clone."""
        for folder in (Path(self.root, "go"), Path(self.root).parent):
            if (folder / PACKAGE).is_dir():
                return folder.resolve()
        raise RuntimeError("the Go source is missing: build from a whole clone of sonata, or from an sdist")

    @property
    def exports(self) -> Path:
        return self.module / PACKAGE / "exports.map"

    def go(self, command: str, *arguments: str) -> str:
        if shutil.which("go") is None:
            raise RuntimeError("building sonata-opt needs Go and a C compiler on the PATH; a wheel needs neither")
        flags = [] if command == "env" else ["-buildvcs=false"]
        environment = os.environ | {"CGO_ENABLED": "1", "GOWORK": "off"}
        return subprocess.check_output(["go", command, *flags, *arguments], cwd=self.module, env=environment, text=True)

    def packages(self) -> list[dict[str, Any]]:
        """Describes each package that the library links, outside Go's own."""
        listing = self.go("list", "-deps", "-json", PACKAGE)
        return [p for p in json.loads("[" + listing.replace("\n}\n{", "},{") + "]") if "Module" in p]

    def sources(self) -> list[Path]:
        paths = [self.module / "go.mod", self.module / "go.sum", self.exports]
        for package in self.packages():
            if package["Module"].get("Main"):
                paths += [
                    Path(package["Dir"], name).resolve() for kind in SOURCE_KINDS for name in package.get(kind, [])
                ]
        return [path for path in paths if not path.name.endswith("_test.go")]

    def licences(self) -> dict[str, Path]:
        """Those of the code that is compiled in, which ask to go with every copy."""
        folders = {p["Module"]["Path"]: p["Module"]["Dir"] for p in self.packages() if not p["Module"].get("Main")}
        folders["go"] = self.go("env", "GOROOT").strip()
        files = {f"{name}/LICENSE": Path(folder, "LICENSE") for name, folder in folders.items()}
        return {name: path for name, path in files.items() if path.is_file()}
