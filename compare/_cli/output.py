"""What a command does with a study: where it runs, and where its results go."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any, cast

import pandas as pd

import compare
from compare._cli import bars, progress_bar, tell, warn
from compare._cli.flags import MODEL, OURS, Call
from compare._cli.grids import axis, grid, one_model
from compare._plot import plot, save
from compare._study.course import MAX_ROWS, History
from compare._study.files import ENDINGS, check_writable, write_each
from compare._study.quantities import LENGTHS, SIMULATION, SPREADS, checked_show
from compare._study.question import Question
from compare._study.rows import Row, csv_pieces, frame_of, json_pieces, provenance
from compare._study.steady import Point
from compare._study.study import Destination, Study, answered
from compare._study.table import summaries, tidy
from compare._text import Block, Code, blocks, render, showable
from compare._text.long import Long
from compare._text.tables import stable_blocks
from compare._text.words import counted
from montecarlo import AsexualsLostError, Plan, Simulation
from montecarlo._work.storing import write_atomically

_STYLES = {".txt": "text", ".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex"}
_PICTURES = (".png", ".pdf", ".svg")
_OF_A_SEARCH = "stable between no_simulation workers scheduler format out plot"
_SERIES_ROWS = 1000
_PART = 1024  # characters, which a pipe takes whole or not at all
_TIMEOUT = 5  # seconds for a scheduler to answer


class Output(Destination):
    """Standard output, or the files and the folder that a command's flags name."""

    #: The flags that are no arguments of the public function, beside the incidental ones.
    _own_flags: tuple[str, ...] = ("no_simulation", "cycles")

    def __init__(self, call: Call) -> None:
        """Check them, before any work."""
        self.call, self.texts, self.failed = call, call.texts, False
        out = self.texts.get("out", "-")
        ending = Path(out).suffix.lower()
        is_folder = "out" in self.texts and {
            "sweep": True,
            "contest": out.endswith("/") or (out != "-" and not ENDINGS.fullmatch(ending)),
        }.get(call.name, out.endswith("/") and call.name in ("run", "course"))
        super().__init__(out if is_folder else None)

        self.paths: dict[str, Path] = {}
        for name in ("series", "genomes", "plot", *["out"] * (not is_folder and out != "-")):
            if name in self.texts:
                path = Path(self.texts[name])
                if not (is_folder and path.resolve().parent == Path(out).resolve()):  # yet to come
                    check_writable(name, self.texts[name])
                if path.resolve() in map(Path.resolve, self.paths.values()):
                    raise ValueError(f"{name} must differ from the other files, got '{path}'")
                self.paths[name] = path
        for name, written in {"out": [*_STYLES], "series": [".csv", ".txt"]}.items():
            own = self.paths[name].suffix.lower() if name in self.paths else ""
            if own not in written and ENDINGS.fullmatch(own):
                raise ValueError(
                    f"{name} must be of a format that is written ({', '.join(written)}), "
                    f"got '{self.texts[name]}'"
                )
        if "plot" in self.paths and self.paths["plot"].suffix.lower() not in _PICTURES:
            raise ValueError(f"plot must end in .png, .pdf or .svg, got '{self.texts['plot']}'")

        usual = "text" if is_folder else _STYLES.get(ending, "text")
        self.style = call.choice("format", _STYLES.values(), usual)
        self._show = checked_show(call.get("show"), call.name == "course")
        #: The warnings for the text that is yet to be written, or None if there is no such text.
        self._held: list[str] | None = None if self.style in ("csv", "json") else []

    def ask(
        self, function: Callable[..., object], models: object, *axes: str, **options: Any
    ) -> int:
        """Call a public function with the flags, and return the exit status.

        The flags named in `axes` take lists and ranges.
        """
        options |= self.call.options(*MODEL, *OURS, *axes, *self._own_flags)
        options |= {name: axis(name, self.texts[name]) for name in axes if name in self.texts}
        options["simulation"] = "no_simulation" not in self.texts
        with _connected(self.texts.get("scheduler")) as executor, progress_bar("Working") as show:
            function(models, out=self, executor=executor, progress=show, **options)
        return int(self.failed)

    def warn(self, message: str) -> None:
        """A file holds its warnings, to stand alone, and plain text why a column is empty."""
        is_plain = self.style == "text" and "out" not in self.paths
        if self._held is not None and (not is_plain or message.startswith("no answer")):
            self._held.append(f"Warning: {message}.")
            if "out" not in self.paths:
                return
        warn(message)

    def start(self, seed: int | None, seconds: float = 0) -> None:
        """All is checked, and about so many seconds of work lie ahead."""
        self.seed, self.command = seed, self.call.begin(seed)
        if seconds > 3600:
            warn(f"this is about {seconds / 3600:,.0f} core-hours of work; Ctrl-C stops it")

    def check(self, questions: Sequence[Question]) -> None:
        first = questions[0]
        if isinstance(first, History) and self.style == "json":  # 0.5 GB of it
            rows = len(first.ensemble.time) * 2 * (first.models[0].loci + 1)
            if (rows := rows * len(first.asked.sources)) > MAX_ROWS // 10:
                raise ValueError(
                    f"record_every must leave at most {MAX_ROWS // 10:,} rows for JSON, and ten "
                    f"times as many for CSV, got {first.ensemble.record_every} for {rows:,}"
                )

    def begin(self, study: Study) -> None:
        self.start(None if "no_simulation" in self.texts else study.seed, study.seconds)
        if study.stored or study.partly_stored:
            what = "contests" if self.call.name == "contest" else "points"
            partly = f", and {study.partly_stored} in part" * bool(study.partly_stored)
            tell(f"{study.stored} of {len(study.questions)} {what} are already stored{partly}")
        super().begin(study)

    def finish(self, study: Study) -> None:
        bars.close()
        name, spread, self.failed = self.call.name, "spread" in self.texts, study.failed
        asked = [*SPREADS * (spread and name == "sweep"), *self._show]
        self._show, unshown = showable(
            asked, study.frame if name == "course" else study.summary, spread
        )
        has_footnotes = name in ("sweep", "contest") and self._held is not None and not self.failed
        for message in unshown + ([] if has_footnotes else study.warnings):
            self.warn(message)

        def results() -> None:
            how: Row = {"show": self._show, "spread": spread, "said": study.cautions}
            tables = [] if self._held is None else blocks(name, study.frame, study.summary, **how)
            self.write(tables, study.frame, summaries(study.comparisons))

        files = (key for key in self.paths if key != "out")  # the picture is the last
        write_each(
            [results, *(partial(getattr(self, f"_{k}"), study, self.paths[k]) for k in files)]
        )

    def write(self, tables: Sequence[Block], frame: pd.DataFrame, summary: list[Row]) -> None:
        """`tables` for people, or the rows for programs."""
        if self.style == "csv":
            text = csv_pieces([frame])
        elif self.style == "json":
            record = provenance(self.command, self.seed) | {"summary": summary}
            text = json_pieces(record, frame)
        else:
            ending = [*dict.fromkeys(self._held or ()), "To repeat:"]
            text = iter([render([*tables, *ending, Code(str(self.command))], self.style)])
            self._held = None
        if "out" in self.paths:
            write_atomically(self.paths["out"], text)
        else:  # in parts: one large write into a pipe that closes can end short with no error
            for piece in text:
                sys.stdout.writelines(piece[i : i + _PART] for i in range(0, len(piece), _PART))
            sys.stdout.flush()

    def _plot(self, study: Study, path: Path) -> None:
        if study.frame.filter(["percent", "invasion_rate", "fixation"]).count().any():
            save(plot(study.frame, quantity=self._show or None), path)
        else:
            warn(f"there is no {path.name}, as no source has an answer")


class ContestOutput(Output):
    """With the frequencies in time, and the search for stable values."""

    def check(self, questions: Sequence[Question]) -> None:
        if "series" in self.paths and questions[1:]:
            raise ValueError(f"series needs one contest, got {len(questions):,}")
        if "plot" in self.paths and questions[1:]:
            from compare._plot.layout import contest_axes  # loads Matplotlib

            unanswered = {"source": SIMULATION, "fixation": None}
            contest_axes(Long(frame_of(q.asked.settings[0] | unanswered for q in questions)))

    def _series(self, study: Study, path: Path) -> None:
        write_atomically(path, csv_pieces([compare.frequencies(study.frame)]))

    def stable(self) -> int:
        call, trait, (texts, *mutant) = self.call, self.call.get("stable"), self.call.parts
        unused = [name for name in self.texts if name not in _OF_A_SEARCH.split()]
        unused += texts.keys() & {trait, *["sigma_ratio"] * (trait in ("sigma", "gamma"))}
        for name in unused + ["against"] * len(mutant):
            raise ValueError(f"{name} has no part in the search, got it with --stable {trait}")
        if self.folder:
            raise ValueError(f"out must be a file with --stable, got '{self.texts['out']}'")
        models = grid(texts | ({"sigma": "0"} if trait == "sigma" else {}))
        if "plot" in self.paths and not models[1:]:
            raise ValueError("plot needs a list of some parameter with --stable, got one model")
        with _connected(self.texts.get("scheduler")) as executor, progress_bar("Working") as show:
            how = {name: call.get(name) for name in ("between", "workers")}
            frame = compare.stable_values(models, trait, executor=executor, progress=show, **how)
        self.start(None)  # only now, since the search checks its own arguments
        if self._held is None:  # text has them as footnotes
            for note in filter(None, frame.note.unique()):
                warn(note)
        self.write(stable_blocks(frame), frame, [])
        if "plot" in self.paths:
            save(plot(frame), self.paths["plot"])
        return 0


class RunOutput(Output):
    """With the files that only `run` writes: the time series, the genomes, and its own plot."""

    _own_flags = ("no_simulation", "show", "record_every")

    def __init__(self, call: Call) -> None:
        super().__init__(call)
        texts, model = self.texts, one_model(self.texts)
        for name, option in {"series": "record_every", "genomes": "genomes_kind"}.items():
            if option in texts and name not in texts:
                raise ValueError(f"{option} needs --{name} FILE, got {texts[option]} without it")
            if name in texts and "no_simulation" in texts:
                raise ValueError(f"{name} needs the simulation, got '{texts[name]}' without it")
        if "series" in texts:
            sizes = texts.keys() & {*LENGTHS, "replicates", "precision"}
            plan = Plan(model, **{name: call.get(name) for name in sizes})
            every = call.get("record_every", plan.steps // _SERIES_ROWS or 1)
            self.record_every = plan.check_record_every(every)
        genomes = texts.get("genomes", "")
        if Path(genomes).suffix not in ("", ".vcf") and not genomes.endswith(".vcf.gz"):
            raise ValueError(f"genomes must end in .vcf or .vcf.gz, got '{genomes}'")
        kinds = ["sexual"] * (model.strategy != "asexual") + ["asexual", "both"]
        self._kind = call.choice("genomes_kind", kinds, kinds[0])

    def _series(self, study: Study, path: Path) -> None:
        replicates = study.comparisons[0].answers[SIMULATION].replicates
        if not any(len(series.time) for series in replicates):
            warn("the series is empty, since no replicate lasted until the recorded steps")
        frames = (
            pd.concat({number: series.to_frame()}, names=["replicate"]).reset_index(0)
            for number, series in enumerate(replicates)
        )
        write_atomically(path, csv_pieces(frames))

    def _genomes(self, study: Study, path: Path) -> None:
        """Those of the first replicate that reached the last step, or if none did, replicate 0."""
        answer = study.comparisons[0].answers[SIMULATION]
        plan = cast(Plan, cast(Point, study.questions[0]).as_run(answer))
        for replicate in range(plan.replicates if answer.cells else 1):
            if (run := _run_again(plan, replicate)).lost_at is None:
                break
        command = f"{self.command} --genomes genomes.vcf --genomes-kind {self._kind}"
        origin = provenance(command, plan.seed) | {"replicate": replicate, "step": run.time}
        kind: Any = self._kind
        run.genomes.write_vcf(path, loci=plan.model.loci, kind=kind, provenance=origin)

        counts = {
            k: len(getattr(run.genomes, k)) for k in ("asexual", "sexual") if kind in (k, "both")
        }
        who = " and ".join(counted(n, name) for name, n in counts.items())
        ending = "" if run.lost_at is None else ", where it ended with nobody left to clone"
        tell(f"{path} has the {who} of replicate {replicate} at step {run.time:,}{ending}")
        if kind == "both" and all(counts.values()):
            warn(f"{path} mixes haploids and diploids, which many tools misread without a word")
        elif not any(counts.values()):
            warn(f"{path} has no samples; --genomes-kind chooses the others")

    def _plot(self, study: Study, path: Path) -> None:
        from compare._plot.singles import overview  # loads Matplotlib

        answers = study.comparisons[0].answers
        history = History.of_run(cast(Point, study.questions[0]), answers)
        with progress_bar("Following") as progress:
            (course,) = answered([history], self.call.get("workers"), progress=progress)
        for source, answer in course.answers.items():
            last = answer.verdicts[-1]
            if last.status == "no_answer" and answers[source].cells:  # else the results say why
                warn(f"the plot lacks some or all of the course of {source}: {last.note}")
        names = "lags", "autocorrelation", "autocorrelation_stderr"
        correlated = {
            source: [answer.values.get(name, [None])[0] for name in names]
            for source, answer in answers.items()
            if "lags" in answer.values
        }
        save(overview(study.frame, tidy([course]), correlated), path)


def _run_again(plan: Plan, replicate: int) -> Any:
    options = {k: getattr(plan, k) for k in ("population", "seed", "burn_in", "conversion_steps")}
    engine: Any = getattr(plan.engine, "engine", Simulation)
    run = engine(plan.model, replicate=replicate, **options)
    with contextlib.suppress(AsexualsLostError):
        for time in plan.shifts(0, plan.total_steps):
            run.advance(time - run.time)
            run.enter_epoch(shift=1)
        run.advance(plan.total_steps - run.time)
    return run


@contextlib.contextmanager
def _connected(address: str | None) -> Iterator[Executor | None]:
    """The executor of a Dask scheduler, if there is an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
        from distributed.comm import resolve_address

        # Dask logs a traceback for each failed attempt to connect. We say it in one line.
        for logger in ("distributed", "distributed.client", "tornado.application"):
            logging.getLogger(logger).setLevel(logging.CRITICAL + 1)
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("it is empty")
        resolve_address(address)  # a client that fails here would hang on exit, with a traceback
        client = Client(address, timeout=_TIMEOUT, set_as_default=False)
    except (ImportError, OSError, ValueError) as error:
        raise ValueError(
            "scheduler must be the host:port of a Dask scheduler, and needs the optional extra "
            f"(pip install '.[cluster]'), got '{address}' ({error})"
        ) from None
    with contextlib.closing(client):
        if not client.nthreads():
            warn("the scheduler has no workers yet; waiting for some")
        yield client.get_executor(pure=False)
