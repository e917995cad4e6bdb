"""The investment case as a spreadsheet whose cash flows are formulas, so that a lender can change them.

The formulas repeat `storage/appraisal.py`. Each stores our own result, for viewers that do not calculate.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from io import BytesIO
from typing import Any

import numpy as np

from wattworth.arbitrage.investment.case import Case
from wattworth.arbitrage.investment.earnings import CASH_LINES, CYCLES, RAINFLOW_CYCLES, cash_lines
from wattworth.report.formats import currency_symbol
from wattworth.storage.appraisal import Yearly, held_on, tax_due

_MONEY = "#,##0"
_SHARE = "0.0%"
_NUMBER = "0.00"
_PLAIN = "General"
_CYCLES_TITLE = "Cycles a year, mean over the life"
_FADE_TITLE = "Capacity lost to cycles in a year"
_RUNNING_TOTALS = ("profit", "balance", "geared")
_LEAST_YEARS = 30
"""The years that have a column, so that a reader can try a longer life."""
_CREATED = datetime(2000, 1, 1)
"""A fixed date, so that the same study writes the same bytes."""


@dataclass(frozen=True)
class NamedCell:
    """An assumption, or with a `formula` a result. Formulas refer to it by its `name`."""

    name: str
    label: str
    value: float | str
    style: str = _PLAIN
    formula: str = ""


@dataclass(frozen=True)
class YearlyRow:
    """A row with a `formula` for each year, and our own `values`.

    In the formula, `{x}` is the same year's cell of the row named x, `{x_before}` that of the year before,
    and `{x_earlier}` the range of all earlier years. Year 0 has the formula `at_start`.
    """

    name: str
    label: str
    formula: str
    values: Yearly
    style: str = _MONEY
    at_start: str = "0"
    is_total: bool = False


def write_workbook(cases: Sequence[Case], about: Mapping[str, str], currency: str) -> bytes:
    """Return the file, which opens on the first of the `cases`. `about` holds texts by their labels."""
    import xlsxwriter

    file = BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": "Battery investment case", "created": _CREATED})
        writer = _Writer(book, cases, currency_symbol(currency))
        writer.write_assumptions(about)
        writer.write_cash_flows()
        writer.write_earnings()
    return file.getvalue()


def _assumptions(case: Case, unit: str) -> list[NamedCell]:
    battery = case.battery
    costs = case.costs
    ageing = costs.ageing
    return [
        NamedCell("price_year", "Price year (mean, or one of the years)", case.name),
        NamedCell("price_per_kwh", f"Investment, {unit} per kWh", costs.investment_eur_kwh),
        NamedCell("price_per_kw", f"Further investment, {unit} per kW", costs.investment_eur_kw),
        NamedCell("upkeep_per_kw", f"Upkeep, {unit} per kW and year", costs.upkeep_eur_kw_year),
        NamedCell("grid_fee_per_kw", f"Grid fee, {unit} per kW and year", costs.grid_fee_eur_kw_year),
        NamedCell("discount_rate", "Discount rate", costs.interest, _SHARE),
        NamedCell("inflation", "Inflation", costs.inflation, _SHARE),
        NamedCell("tax_rate", "Tax rate", costs.tax, _SHARE),
        NamedCell("availability", "Availability", costs.availability, _SHARE),
        NamedCell("calendar_life", "Calendar life, years", costs.calendar_life_years),
        NamedCell("cycle_life", "Cycle life, full cycles", costs.cycle_life),
        NamedCell("fade_by_age", "Capacity lost to age in a year", ageing.fade_per_year, _SHARE),
        NamedCell("end_of_life", "Capacity at which it is retired", ageing.end_of_life, _SHARE),
        NamedCell("debt_share", "Debt, share of the investment", costs.debt.share, _SHARE),
        NamedCell("debt_interest", "Interest on the debt", costs.debt.interest, _SHARE),
        NamedCell("debt_years", "Years of the loan, at most", costs.debt.years or costs.most_years),
        NamedCell("power_mw", "Power, MW (the earnings are for this size)", battery.power_mw),
        NamedCell("capacity_mwh", "Capacity, MWh (the earnings are for this size)", battery.capacity_mwh),
    ]


def _derived(case: Case, unit: str) -> list[NamedCell]:
    appraisal = case.appraisal
    of_case = 'SUMPRODUCT((earnings_case=price_year&"")*(earnings_line="{}")*earnings_first)'
    return [
        NamedCell(
            "investment",
            f"Investment, {unit}",
            case.investment,
            _MONEY,
            "1000*(capacity_mwh*price_per_kwh+power_mw*price_per_kw)",
        ),
        NamedCell("cycles", "Cycles a year", case.mean_usage(CYCLES), _MONEY, of_case.format(_CYCLES_TITLE)),
        NamedCell(
            "fade", "Capacity lost in a year", case.fade, _SHARE, "fade_by_age+" + of_case.format(_FADE_TITLE)
        ),
        NamedCell(
            "life",
            "Life, years",
            case.life_years,
            _NUMBER,
            "MIN(calendar_life,IF(cycles>0,cycle_life/cycles,calendar_life),"
            "IF(fade>0,(1-end_of_life)/fade,calendar_life))",
        ),
        NamedCell("principal", f"Loan, {unit}", appraisal.principal, _MONEY, "debt_share*investment"),
        NamedCell(
            "loan_years",
            "Years of the loan",
            appraisal.loan_years,
            _PLAIN,
            "MIN(debt_years,MAX(INT(life+0.000000001),1))",
        ),
    ]


def _results(case: Case, unit: str, years: int) -> list[NamedCell]:
    """List the results. In their formulas, `{x}` is the whole row named x."""
    appraisal = case.appraisal
    within_columns = f'IF(life>{years},"life above {years} years",{{}})'
    payback_year = '(COUNTIF({balance},"<0")+1)'
    payback = (
        f"{payback_year}-2-INDEX({{balance}},{payback_year}-1)/INDEX({{cash_flow}},{payback_year})"
        f"*INDEX({{in_service}},{payback_year})"
    )
    return [
        NamedCell(
            "net_present_value",
            f"Net present value (NPV), {unit}",
            appraisal.npv,
            _MONEY,
            within_columns.format("SUM({present_value})"),
        ),
        NamedCell("project_irr", "Project IRR", appraisal.irr, _SHARE, _irr("cash_flow", appraisal.irr)),
        NamedCell(
            "equity_irr", "Equity IRR", appraisal.equity_irr, _SHARE, _irr("equity", appraisal.equity_irr)
        ),
        NamedCell(
            "payback", "Payback, years", appraisal.payback_years, _NUMBER, f'IFERROR({payback},"none")'
        ),
        NamedCell(
            "lowest_cover",
            "Lowest debt cover (DSCR)",
            appraisal.lowest_debt_cover,
            _NUMBER,
            'IF(principal>0,MIN({cover}),"none")',
        ),
    ]


def _irr(row: str, guess: float) -> str:
    return f'IFERROR(IRR({{{row}}},{guess if math.isfinite(guess) else 0:.3f}),"none")'


def _operating_rows(case: Case, lines: Sequence[str]) -> list[YearlyRow]:
    """List the rows from the year to the operating cash. `{earnings}` is that year's column of earnings."""
    appraisal = case.appraisal
    (asset,) = appraisal.assets
    of_case = 'SUMPRODUCT((earnings_case=price_year&"")*{}{{earnings}})'
    all_income = of_case.format(f'(earnings_line<>"{_CYCLES_TITLE}")*(earnings_line<>"{_FADE_TITLE}")*')
    weight = "*availability*{capacity}*{price_index}*{in_service}"
    incomes = [
        YearlyRow(
            line,
            _title(line),
            of_case.format(f'(earnings_line="{_title(line)}")*') + weight,
            appraisal.income.get(line, 0.0 * appraisal.upkeep),
        )
        for line in lines
    ]
    return [
        YearlyRow(
            "in_service",
            "Share of the year in service",
            "MAX(MIN(life-{year}+1,1),0)",
            appraisal.in_service(asset),
            _SHARE,
        ),
        YearlyRow(
            "capacity",
            "Capacity left",
            f"IF({{in_service}}=0,0,IF({all_income}>0,MAX(1-fade*({{year}}-1+{{in_service}}/2),0),1))",
            appraisal.capacity_left(asset),
            _SHARE,
        ),
        YearlyRow(
            "price_index",
            "Price index",
            "(1+inflation)^({year}-1)*({in_service}>0)",
            appraisal.price_index * (appraisal.years > 0),
            "0.000",
        ),
        *incomes,
        YearlyRow(
            "upkeep",
            "Upkeep and grid fees",
            "-1000*power_mw*(upkeep_per_kw+grid_fee_per_kw)*{price_index}*{in_service}",
            -appraisal.upkeep,
        ),
        YearlyRow(
            "operating",
            "Operating cash",
            f"SUM({{{lines[0]}}}:{{upkeep}})",
            appraisal.operating_cash,
            is_total=True,
        ),
    ]


def _project_rows(case: Case) -> list[YearlyRow]:
    appraisal = case.appraisal
    return [
        YearlyRow(
            "depreciation", "Depreciation (no cash)", "investment/life*{in_service}", appraisal.depreciation
        ),
        YearlyRow(
            "profit",
            "Taxable profit so far",
            "{profit_before}+{operating}-{depreciation}",
            (appraisal.operating_cash - appraisal.depreciation).cumsum(),
        ),
        YearlyRow("tax", "Tax, with losses carried forward", _tax("profit"), -appraisal.tax),
        YearlyRow(
            "cash_flow",
            "Cash flow before debt",
            "{operating}+{tax}",
            appraisal.cash_flow,
            at_start="-investment",
            is_total=True,
        ),
        YearlyRow(
            "balance",
            "Cash flow so far",
            "{balance_before}+{cash_flow}",
            appraisal.cash_flow.cumsum(),
            at_start="{cash_flow}",
        ),
        YearlyRow(
            "present_value",
            "Present value",
            "{cash_flow}/(1+discount_rate)^{year}",
            appraisal.present_values,
            at_start="{cash_flow}",
        ),
    ]


def _debt_rows(case: Case) -> list[YearlyRow]:
    appraisal = case.appraisal
    taxable = appraisal.operating_cash - appraisal.depreciation - appraisal.loan_interest
    return [
        YearlyRow(
            "service",
            "Debt service",
            "IF({year}<=loan_years,PMT(debt_interest,loan_years,principal),0)",
            -appraisal.debt_service,
        ),
        YearlyRow("interest", "of which interest", "-debt_interest*{owed_before}", -appraisal.loan_interest),
        YearlyRow(
            "owed",
            "Owed at the year's end",
            "{owed_before}+{service}-{interest}",
            appraisal.principal - (appraisal.debt_service - appraisal.loan_interest).cumsum(),
            at_start="principal",
        ),
        YearlyRow(
            "geared",
            "Taxable profit so far, after interest",
            "{geared_before}+{operating}-{depreciation}+{interest}",
            taxable.cumsum(),
        ),
        YearlyRow("geared_tax", "Tax after interest", _tax("geared"), -tax_due(taxable, case.costs.tax)),
        YearlyRow(
            "equity",
            "Cash flow to equity",
            "{operating}+{geared_tax}+{service}",
            appraisal.equity_cash_flow,
            at_start="principal-investment",
            is_total=True,
        ),
        YearlyRow(
            "cover",
            "Debt cover (DSCR)",
            'IF({service}<0,-({operating}+{geared_tax})/{service},"")',
            appraisal.debt_cover,
            _NUMBER,
            at_start='""',
        ),
    ]


def _tax(profit: str) -> str:
    """Tax is due on the amount by which the profit so far tops its earlier peak."""
    return f"-tax_rate*MAX({{{profit}}}-MAX({{{profit}_earlier}}),0)"


def _title(line: str) -> str:
    title = CASH_LINES[line]
    return title if title != title.lower() else title.capitalize()


class _Writer:
    """Lays the cells and rows out on three sheets."""

    def __init__(self, book: Any, cases: Sequence[Case], unit: str) -> None:
        self.book = book
        self.cases = cases
        self.unit = unit
        self.case = cases[0]
        self.years = max(self.case.costs.most_years, _LEAST_YEARS)
        self.lines = [line for line in CASH_LINES if any(line in cash_lines(case.lifetime) for case in cases)]
        self.rows = [
            *_operating_rows(self.case, self.lines),
            *_project_rows(self.case),
            *_debt_rows(self.case),
        ]
        self.row_numbers = {"year": 1} | {row.name: number for number, row in enumerate(self.rows, 2)}
        self.earnings_rows = len(cases) * (len(self.lines) + 2)
        self.heading = book.add_format({"bold": True, "bottom": 1})

    def write_assumptions(self, about: Mapping[str, str]) -> None:
        sheet = self.book.add_worksheet("Assumptions")
        sheet.set_column(0, 0, 46)
        sheet.set_column(1, 1, 18)
        last = _column(self.years + 1)
        whole_rows = {name: f"'Cash flows'!$B${n}:${last}${n}" for name, n in self.row_numbers.items()}
        groups = {
            "Results": _results(self.case, self.unit, self.years),
            "Assumptions (blue cells may be changed)": _assumptions(self.case, self.unit),
            "What follows from them": _derived(self.case, self.unit),
        }
        row = 0
        for heading, cells in groups.items():
            sheet.write_row(row, 0, [heading, ""], self.heading)
            for cell in cells:
                row += 1
                self._write_named(sheet, row, cell, whole_rows)
            row += 2
        sheet.write_row(row, 0, ["About this case", ""], self.heading)
        for offset, (label, text) in enumerate(about.items(), 1):
            sheet.write_string(row + offset, 0, label)
            sheet.write_string(row + offset, 1, text)

    def _write_named(self, sheet: Any, row: int, cell: NamedCell, whole_rows: Mapping[str, str]) -> None:
        sheet.write_string(row, 0, cell.label)
        self.book.define_name(cell.name, f"=Assumptions!$B${row + 1}")
        style = {"num_format": cell.style, "align": "right"}
        if cell.formula:
            stored = cell.value if np.isfinite(cell.value) else "none"
            sheet.write_formula(
                row, 1, cell.formula.format(**whole_rows), self.book.add_format(style), stored
            )
            return
        changeable = self.book.add_format(style | {"font_color": "#0000FF"})
        if isinstance(cell.value, str):
            sheet.write_string(row, 1, cell.value, changeable)
            choices = [case.name for case in self.cases]
            sheet.data_validation(row, 1, row, 1, {"validate": "list", "source": choices})
        else:
            sheet.write_number(row, 1, cell.value, changeable)

    def write_cash_flows(self) -> None:
        sheet = self.book.add_worksheet("Cash flows")
        sheet.set_column(0, 0, 36)
        sheet.set_column(1, self.years + 1, 13)
        sheet.freeze_panes(1, 1)
        sheet.write_row(0, 0, [f"Year (money in {self.unit})", *range(self.years + 1)], self.heading)
        for number, row in enumerate(self.rows, 1):
            style = self.book.add_format(
                {"num_format": row.style, "bold": row.is_total, "top": int(row.is_total)}
            )
            sheet.write_string(number, 0, row.label, style)
            for year, value in enumerate(self._to_last_column(row)):
                formula = (row.formula if year else row.at_start).format(**self._references(year))
                sheet.write_formula(number, year + 1, formula, style, "" if np.isnan(value) else value)

    def _to_last_column(self, row: YearlyRow) -> Yearly:
        """Extend a row's values beyond the life."""
        after_the_life = (
            row.values[-1] if row.name in _RUNNING_TOTALS else np.nan if row.name == "cover" else 0.0
        )
        return held_on(np.append(row.values, after_the_life), self.years + 1)

    def _references(self, year: int) -> dict[str, str]:
        column = _column(year + 1)
        before = _column(year)
        references = {"earnings": f"Earnings!{column}$2:{column}${self.earnings_rows + 1}"}
        for name, number in self.row_numbers.items():
            references[name] = f"{column}{number}"
            references[f"{name}_before"] = f"{before}{number}"
            references[f"{name}_earlier"] = f"$B{number}:{before}{number}"
        return references

    def write_earnings(self) -> None:
        """Write what the backtests found. Each year of life has the same column as in the cash flows."""
        sheet = self.book.add_worksheet("Earnings")
        sheet.set_column(0, 0, 10)
        sheet.set_column(1, 1, 44)
        sheet.set_column(2, self.years + 1, 13)
        sheet.freeze_panes(1, 2)
        heads = [
            "Price year",
            f"The new battery's cash in {self.unit}, by year of life",
            *range(1, self.years + 1),
        ]
        sheet.write_row(0, 0, heads, self.heading)
        styles = {style: self.book.add_format({"num_format": style}) for style in (_MONEY, "0.00%")}
        row = 1
        for case in self.cases:
            by_line = case.lifetime.reindex(columns=self.lines, fill_value=0.0)
            amounts = {_title(line): held_on(by_line[line], self.years).tolist() for line in self.lines}
            fade_by_cycles = case.costs.ageing.fade_per_1000_cycles * case.mean_usage(RAINFLOW_CYCLES) / 1000
            amounts |= {_CYCLES_TITLE: [case.mean_usage(CYCLES)], _FADE_TITLE: [fade_by_cycles]}
            for title, values in amounts.items():
                sheet.write_string(row, 0, case.name)
                sheet.write_string(row, 1, title)
                sheet.write_row(row, 2, values, styles["0.00%" if title == _FADE_TITLE else _MONEY])
                row += 1
        sheet.ignore_errors({"number_stored_as_text": f"A2:A{row}"})
        for name, column in (("earnings_case", "A"), ("earnings_line", "B"), ("earnings_first", "C")):
            self.book.define_name(name, f"=Earnings!${column}$2:${column}${row}")


def _column(number: int) -> str:
    """Return the letters of a column, counted from 0."""
    from xlsxwriter.utility import xl_col_to_name

    return str(xl_col_to_name(number))
