"""What a retailer asks of a `competitive` plan."""

from collections.abc import Iterator

from pipeline.outputs.figures import figure, percent
from pipeline.outputs.tables.columns import Columns, Rows, cells
from pipeline.outputs.tables.table import Column, Table, table, text
from pipeline.outputs.words import MONEY, Words


def _money(rows: Rows, **headers: str) -> Columns:
    return [(Column(f"{header} ({MONEY})"), cells(rows, key)) for key, header in headers.items()]


def _shops(
    words: Words, key: str, title: str, rows: Rows, columns: Columns, lead: str | None = None
) -> Table:
    names = (text("Shop"), [words.site(row["site"]) for row in rows])
    return table(key, "where", title, [names, *columns], lead=lead, sites=cells(rows, "site"))


def trade(words: Words) -> Iterator[Table]:
    if not (retail := words.summary.get("retail")):
        return
    rows, lead = [retail["before"], retail["after"]], None
    if retail["cost_per_size"] is not None:
        lead = (
            f"The study gives no costs, so a shop is taken to cost {figure(retail['cost_per_size'])} per unit "
            "of size, at which today's chain breaks even."
        )
    columns: Columns = [
        (text("Chain"), ["Today", "With the plan"]),
        *_money(rows, revenue="Revenue", cost="Cost of shops"),
        *(_money(rows, closing_cost="Cost of closing") if retail["closings"] else []),
        *_money(rows, profit="Profit"),
        (Column("Market share (%)", "share"), cells(rows, "share")),
    ]
    yield table("profit", "where", "Revenue and profit", columns, lead=lead, marked=[1])

    if rows := retail["openings"]:
        columns = _money(rows, revenue="Revenue", new_trade="New trade", from_rivals="From rivals")
        columns += _money(rows, from_own="From own shops", cost="Cost", profit_added="Profit added")
        yield _shops(words, "openings", "Where each new shop's trade comes from", rows, columns)
    if rows := retail["closings"]:
        columns = _money(rows, revenue_before="Revenue today", revenue_lost="Lost to the chain")
        columns += _money(rows, cost_saved="Cost saved", closing_cost="Cost of closing", saving="Saving")
        yield _shops(words, "closings", "What each closing saves", rows, columns)

    rows = retail["chains"]
    columns = [
        (text("Chain"), cells(rows, "chain")),
        (Column("Shops today (count)"), cells(rows, "shops_before")),
        (Column("With the plan (count)"), cells(rows, "shops_after")),
        (Column("Share today (%)", "share", bar=True), cells(rows, "share_before")),
        (Column("With the plan (%)", "share", bar=True), cells(rows, "share_after")),
    ]
    yield table(
        "chains",
        "where",
        "Market share by chain",
        columns,
        marked=[k for k, row in enumerate(rows) if row["own"]],
    )
    rows = sorted(retail["shops"], key=lambda row: (not row["own"], -row["revenue_after"]))
    columns = [
        (text("Chain"), cells(rows, "chain")),
        (text("Change"), [row["change"] if row["own"] else "rival" for row in rows]),
        *_money(rows, revenue_before="Revenue today", revenue_after="With the plan"),
    ]
    yield _shops(words, "shops", "Revenue by shop", rows, columns)


def fit(words: Words) -> Iterator[Table]:
    if not (found := words.summary.get("fit")):
        return
    title = "The model against real sales"
    if "reason" in found:
        yield table("fit", "sure", title, lead=found["reason"])
        return
    lead = (
        f"Fitted to {found['shops']} shops, `{found['parameter']}` is {figure(found['value'])} and `spend` is "
        f"{figure(found['spend'])}"
    )
    lead += (
        ""
        if found["mean_error_share"] is None
        else f"; sales are then off by {percent(found['mean_error_share'])}"
    )
    lead += ". " if found["r2"] is None else f" (R² {figure(found['r2'], 2)}). "
    lead += "The plan uses these values." if found["used"] else "The plan uses the study's values, not these."
    lead += " The best value lies at the edge of the range tried." if found["at_limit"] else ""
    rows = found["rows"]
    columns: Columns = [
        (text("Shop"), [words.site(row["site"]) for row in rows]),
        *_money(rows, sales="Real sales", predicted="Predicted"),
    ]
    yield table("fit", "sure", title, columns, lead=lead, sites=cells(rows, "site"))
