"""What it takes to repeat the analysis."""

from collections.abc import Sequence

from ...._analysis.record import AnalysisRecord
from ...._analysis.view.details import file_checksums, software
from ...._base.render.blocks import Paragraph, Section, Table
from ...._base.wording import listing
from ...._study.whole import WholeStudy
from ..blocks import Blocks


def origin(study: WholeStudy, analyses: Sequence[AnalysisRecord]) -> Blocks:
    yield Section("Provenance")
    yield Paragraph(
        "To check these results later, save them with --format json. The command "
        "\u201cbioeq verify SAVED.json FILE\u201d then repeats the analysis and compares the "
        "checksums and the numbers."
    )
    yield from inputs(study, analyses)


def inputs(study: WholeStudy, analyses: Sequence[AnalysisRecord]) -> Blocks:
    given, reading = study.provenance(), study.log.to_dict()
    rows = [("Input", given.pop("name")), ("SHA-256 of the input", given.pop("sha256"))]
    rows += file_checksums(given)
    settings = given.pop("settings", {})
    given = {key: value for key, value in given.items() if key not in ("study_file", "files")}
    given |= {key: value for key, value in settings.items() if key != "reading"}
    how = {key: reading[key] for key in ("format", "sheet", "encoding", "delimiter", "decimal")}
    rows += [("Read as", _settings(how)), ("Options", _settings(given))]
    rows += [(f"SHA-256 of {a.ruleset.id}", a.ruleset.sha256()) for a in analyses]
    rows += [("Software", software(analysis.provenance())) for analysis in analyses[:1]]
    yield Table(rows, caption="Input, rules and software")
    columns = [
        (
            each["header"] or "",
            (each["metric"] or (each["role"] or "").replace("_", " ")),
            each["unit"] or "",
            each["how"],
        )
        for each in reading["columns"]
    ]
    header = ("Column", "Read as", "Unit", "How")
    yield Table(columns, header, caption="The columns of the input").without_empty_columns()


def _settings(values: dict[str, object]) -> str:
    def shown(value: object) -> str:
        if isinstance(value, dict):
            return listing((f"{key}={item}" for key, item in value.items()), len(value))
        if isinstance(value, list):
            return listing(value, len(value))
        return repr(value) if isinstance(value, str) and not value[0].isalnum() else str(value)

    return "; ".join(f"{k.replace('_', ' ')} {shown(v)}" for k, v in values.items() if v)
