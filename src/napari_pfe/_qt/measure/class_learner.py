"""Learning the classes from the objects that were clicked, in the background."""

from dataclasses import replace

from napari_pfe._labels.classifier import Classifier
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.common.worker import Worker
from napari_pfe._result.answers import classes
from napari_pfe._result.renewal import is_pending
from napari_pfe._viewer.sessions.session import Session


def _import_library() -> None:
    import sklearn.linear_model  # noqa: F401


class ClassLearner:
    """A classifier joins the undo step of the click that it follows."""

    def __init__(self, tab: Tab) -> None:
        self._wanted: tuple[Session, object, object] | None = None
        self._worker = Worker(tab.state.widget)
        self._worker.failed.connect(tab.fail)

    @property
    def busy(self) -> bool:
        return self._wanted is not None or self._worker.busy

    def get_ready(self) -> None:
        if not self.busy:
            self._worker.start(lambda *_: _import_library(), lambda _: None)

    def learn(self, session: Session, group: object) -> None:
        self._wanted = (session, session.result.given_classes, group)
        self.go_on()

    def go_on(self) -> None:
        """Start, once the table is complete."""
        if self._wanted is None:
            return
        session, given, group = self._wanted
        if session.is_open and (not session.table.is_current or is_pending(session.result)):
            return
        self._wanted = None
        if not session.is_open or given is not session.result.given_classes:  # it was undone
            return
        result = session.result
        earlier = result.measuring.classifier
        examples = classes.examples_of(result)
        shown = session.table.columns
        tasks = {f: session.table.other_frame_task(f) for f in examples if f != session.table.frame}

        def fit() -> Classifier | None:
            tables = {frame: tasks[frame]() if frame in tasks else shown for frame in examples}
            return classes.learned_from(examples, tables, earlier)

        def show(classifier: Classifier | None) -> None:
            if classifier and session.is_open and given is session.result.given_classes:
                chosen = replace(session.result.current_measuring, classifier=classifier)
                session.choose(chosen, group=group)

        self._worker.start(lambda *_: fit(), show)
