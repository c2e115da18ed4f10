"""Messages name the options of the command line. On a page, they should name its fields."""

import re

# The label of the field that does the job of each option.
FIELDS = {
    "--initial": "Initial amounts",
    "--temperature": "Temperature",
    "--condition": "Other conditions",
    "--replace": "Replace changed runs",
    "--run": "Run name",
    "--peak": "Peaks",
    "--internal-standard": "Internal standard",
    "--channel": "Channel",
    "--wavelength": "Wavelengths",
    "--run-column": "Run column",
    "--runs-of": "Each column is a run of",
    "--time-column": "Time column",
    "--time-unit": "Time unit",
    "--start": "Start of the reaction",
    "--interval": "Time between reads",
    "--map": "Map of the wells or samples",
    "--plain": "Kind of table",
    "--day-first": "Dates: day first",
    "--month-first": "Dates: month first",
    "--unit": "Units",
    "--limit": "Detection limits",
    "--missing": "Not measured",
    "--rename": "Rename columns",
    "--ignore": "Ignore columns",
    "--measured": "Measured columns",
    "--condition-column": "Condition columns",
    "--sheet": "Sheets",
    "--table": "Tables",
    "--skip-line": "Skip lines",
    "--decimal": "Decimal mark",
    "--separator": "Separator",
    "--encoding": "Encoding",
    "--constant": "Stated constants",
    "--reason": "Reason",
    "--noise": "Noise",
    "--variation": "Variation",
    "--seed": "Seed",
}


def for_the_page(message: str) -> str:
    def field(option: re.Match[str]) -> str:
        if option[2] not in FIELDS:
            return option[0]
        verb = {"Add ": "Use ", "add ": "use "}.get(option[1], "")
        return f"{verb}“{FIELDS[option[2]]}”"

    message = re.sub(r"(?<=\. )`estimator [^`]*`[^.`]*\.", "", message).rstrip()
    return re.sub(r"(?<![\w'-])([Aa]dd )?(--[a-z][a-z-]*)", field, message) if "--" in message else message
