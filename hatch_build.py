"""Put the book and its data into the wheel, under waldnet/_bundle."""

from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# waldnet_book is installed as a package of its own.
LEFT_OUT = {"__pycache__", "_build", "checkpoints", "waldnet_book"}


class Bundle(BuildHookInterface):
    def initialize(self, version, build_data):
        if version == "editable":  # which reads them from the checkout
            return
        root = Path(self.root)
        for path in [root / "_config.yml", *root.glob("book/**/*"), *root.glob("data/**/*")]:
            name = path.relative_to(root)
            if path.is_file() and not any(p in LEFT_OUT or p.startswith(".") for p in name.parts):
                build_data["force_include"][str(path)] = f"waldnet/_bundle/{name.as_posix()}"
