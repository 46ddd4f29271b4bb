"""Reads a feed in any published format, or a table, from its pages."""

from collections.abc import Iterable, Sequence

from tidepath.errors import FileError, InputError, LimitError
from tidepath.referencing.decoding import OFF_THE_MAP
from tidepath.referencing.places import Placing
from tidepath.tables.header import MAX_PROBLEMS
from tidepath.tables.reader import Problem, TableOptions
from tidepath.traffic.feeds.bodies import MOST_ROWS
from tidepath.traffic.feeds.effects import Effects
from tidepath.traffic.feeds.item_places import placed_items
from tidepath.traffic.feeds.speeds import read_feed
from tidepath.traffic.formats.datex_measurements import NO_SITE_TABLE
from tidepath.traffic.formats.detect import Page
from tidepath.traffic.formats.items import Context, Item, SiteTable, plain_text
from tidepath.traffic.live.observations import LiveNetwork, Reading, joined
from tidepath.traffic.live.snapshots import Delivery

_HOW_TO_GIVE_SITES = "push the table to this feed first, or give a polled feed a sites_url"


class FeedReader:
    """Reads one feed's deliveries, and keeps the site table that they may need."""

    def __init__(self) -> None:
        self.sites: SiteTable | None = None
        self.sites_version: str | None = None  # of the table that the last delivery named

    def read(
        self, pages: Sequence[Page], options: TableOptions, live: LiveNetwork, now: float
    ) -> Delivery:
        """An item that cannot be used is reported. A page that cannot be read raises."""
        context = context_for(live, options, self.sites)
        effects, tally, tables = Effects(live.network, now), _Tally(), []
        for page in pages:
            if (items := page.items(context)) is not None:
                if (
                    context.sites_version is not None
                    and self.sites is None
                    and not context.new_sites
                ):
                    raise FileError(page.name, f"{NO_SITE_TABLE}; {_HOW_TO_GIVE_SITES}")
                tally.take(placed_items(live, items), effects, context)
            else:
                tables.append(read_feed(page.source, live, now, options, page.name))
        if tables:
            if context.format:
                raise FileError(pages[0].name, "its pages are not all in one format")
            return Delivery(_as_one(tables))
        self.sites, self.sites_version = context.new_sites or self.sites, context.sites_version
        reading = Reading(effects.observations(), tally.items, tally.rejected, tally.problems)
        snapshot = effects.snapshot() if context.is_snapshot else None
        return Delivery(reading, context.format, snapshot, tally.without_effect)


def context_for(live: LiveNetwork, options: TableOptions, sites: SiteTable | None) -> Context:
    return Context(live.network.calendar.zone, options.columns, sites)


def read_site_table(page: Page, live: LiveNetwork) -> SiteTable:
    context = context_for(live, TableOptions(), None)
    items = page.items(context)
    if items is None or context.new_sites is None:
        raise FileError(page.name, "it is not a DATEX II table of sites or predefined locations")
    for count, _ in enumerate(items):
        _check_count(count)
    return context.new_sites


def problem_of(number: int, item: Item, reason: str) -> Problem:
    """An item's number stands for a table's line."""
    return Problem(number, f"{plain_text(item.id, 100)}: {reason}" if item.id else reason)


def _check_count(items: int) -> None:
    if items > MOST_ROWS:
        raise LimitError(f"the feed has over {MOST_ROWS:,} items")


class _Tally:
    def __init__(self) -> None:
        self.items = self.rejected = self.without_effect = 0
        self._closures: list[Problem] = []
        self._others: list[Problem] = []

    @property
    def problems(self) -> list[Problem]:
        """Closures in doubt go first: a national feed has thousands of items off the map."""
        return (self._closures + self._others)[:MAX_PROBLEMS]

    def take(
        self, placed: Iterable[tuple[Item, Placing]], effects: Effects, context: Context
    ) -> None:
        for item, placing in placed:
            self.items += 1
            _check_count(self.items)
            if item.fault:
                effects.keep(item)
            reason = item.fault or ("" if len(placing.segments) else placing.problem)
            try:
                if not reason:
                    self.without_effect += not effects.add(
                        self.items - 1, item, placing, context.is_snapshot
                    )
                    continue
            except LimitError:
                raise
            except InputError as error:
                reason = str(error)
            self.rejected += 1
            listed = self._closures if item.closed and reason != OFF_THE_MAP else self._others
            if len(listed) < MAX_PROBLEMS:
                listed.append(problem_of(self.items, item, reason))


def _as_one(pages: Sequence[Reading]) -> Reading:
    parts, problems, rows = [], [], 0
    for number, page in enumerate(pages, 1):
        parts.append(page.observations._replace(row=page.observations.row + rows))
        where = f"page {number}: " if len(pages) > 1 else ""
        problems += [Problem(line, where + reason) for line, reason in page.problems]
        _check_count(rows := rows + page.rows)
    rejected = sum(page.rejected for page in pages)
    return Reading(joined(parts), rows, rejected, problems[:MAX_PROBLEMS], pages[0].unread_columns)
