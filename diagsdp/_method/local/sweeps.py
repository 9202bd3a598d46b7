"""One sweep over the rows of all agents: the private rows first, and then the shared ones, with their exchanges."""

from diagsdp._method.exchange.mailbox import Steps
from diagsdp._method.exchange.rows import Block
from diagsdp._method.local.layout import Stage, Work
from diagsdp._method.local.site import Site
from diagsdp._method.messages import Pause


def update_in_order(site: Site, block: Block, update: Work) -> Steps[float]:
    """Update the rows of all agents in an order that one process could follow: private ones, then shared ones."""
    before, beside = private_stages(site)
    results = [site.run_private(update, before)]
    if site.exchange.phases:
        results.append((yield from overlap(site, _update_shared(site, block, update, results), update, beside)))
    yield Pause.WORKING
    return sum(results)


def update_at_once(site: Site, block: Block, update: Work) -> Steps[float]:
    """Update the private rows, and then all shared rows in one exchange.

    Shared rows may miss each other's changes, so `update` must damp them by `totals.unordered`. The block's z must be
    up to date at the start, and is so again at the end.
    """

    def exchange() -> Steps[None]:
        yield from site.exchange.send_parts(block)
        yield from site.exchange.collect_parts(block)
        results.extend(update(span) or 0.0 for span in site.layout.slots)
        yield from site.exchange.push(block)
        yield from site.sum_rank_one(block)
        yield from site.exchange.pull(block)

    before, beside = private_stages(site)
    results = [site.run_private(update, before)]
    results.append((yield from overlap(site, exchange(), update, beside)))
    yield Pause.WORKING
    return sum(results)


def repeat_private(site: Site, update: Work, count: int) -> Steps[float]:
    """Sweep the private rows `count` times, with no exchange."""
    total = 0.0
    for _ in range(count):
        total += site.run_private(update)
        yield Pause.WORKING
    return total


def private_stages(site: Site) -> tuple[list[Stage], Stage]:
    """The private rows to update before the shared rows, and those to update while packets travel."""
    if site.sigma or not site.exchange.phases:  # a rank-one term links every row to the shared ones
        return site.layout.private, []
    return site.layout.before_shared, site.layout.beside_shared


def _update_shared(site: Site, block: Block, update: Work, results: list[float]) -> Steps[None]:
    me = site.mailbox.agent
    for slot, owners in site.exchange.phases:
        others = [owner for owner in owners if owner != me]
        yield from site.exchange.send_parts(block, others, slot)
        if me in owners:
            yield from site.exchange.collect_parts(block, slot)
            results.append(update(site.layout.slots[slot]) or 0.0)
            yield from site.exchange.push(block, slot)
        yield from site.exchange.pull(block, others, slot)


def overlap(site: Site, exchange: Steps[None], work: Work, stage: Stage) -> Steps[float]:
    """Run an exchange, and while it waits do `work` on spans that it does not touch. Returns the sum of the results."""
    results: list[float] = []
    for step in exchange:
        if step is Pause.WAITING and len(results) < len(stage):
            results += site.threads.run(work, stage[len(results) : len(results) + site.threads.count])
        else:
            yield step
    return sum(results + site.threads.run(work, stage[len(results) :]))
