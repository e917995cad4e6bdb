"""Print docs/settings.md from the settings models: `make docs`."""

from wattworth.connectors.settings import Place, WeatherPoint
from wattworth.runner.overrides import explain_settings, flatten, leaves, replace
from wattworth.workspace import catalogue
from wattworth.workspace.params import PlatformSettings

INTRODUCTION = """# Settings

`make docs` writes this page from the settings models. A study's keys stand in its section of `params.yaml`,
and `--set KEY=VALUE` takes the same. Each source overrides the one before: the default, `params.yaml`,
`--preset published`, flags, `--set`. The column “published” shows what the preset changes."""


def _table(title, header, rows):
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for key, *cells in rows:
        print(f"| `{key}` | {' | '.join(cell.replace('|', '/') for cell in cells)} |")


def _main():
    print(INTRODUCTION)
    for name in catalogue.PACKAGES:
        study = catalogue.study(name)
        published = {
            key: value for key, value, _ in explain_settings(replace(study.settings(), study.published))
        }
        rows = [
            (key, value, "" if published[key] == value else published[key], meaning)
            for key, value, meaning in explain_settings(study.settings())
        ]
        _table(name, ["Key", "Default", "published", "Meaning"], rows)
    folders = flatten({"data": {kind: f"data/raw/{kind}" for kind in ("market", "homes", "system")}})
    rows = [(key, folders.get(key, value), text) for key, value, text in explain_settings(PlatformSettings())]
    _table("The workspace", ["Key", "Default", "Meaning"], rows)
    for title, model in {"Each of fetch.places": Place, "Each of fetch.weather_points": WeatherPoint}.items():
        _table(title, ["Key", "Meaning"], [(key, field.description) for key, field in leaves(model)])
    print(
        "\nEach entry of `data` is a path, or has `path` beside a [file's options](input-files.md#options)."
    )


if __name__ == "__main__":
    _main()
