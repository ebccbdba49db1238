"""The points of a study, for each form in which a method is handed over. See `lwlab.plan.points.Points`."""

from lwlab.config.forms import OTHER_FORMS, WEIGHTS
from lwlab.config.study import Study
from lwlab.plan.forms.code import CodePoints
from lwlab.plan.forms.weights import WeightsPoints
from lwlab.plan.points import Points

_POINTS: dict[str, type[Points]] = {WEIGHTS.key: WeightsPoints, **dict.fromkeys(OTHER_FORMS, CodePoints)}


def points_of(study: Study) -> Points:
    return _POINTS[study.form.key](study)
