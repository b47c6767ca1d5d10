"""The menus that choose a field, and the key to a field of categories."""

from itertools import product
from typing import Any

import panel as pn

from kazr_app.widgets.binding import Silence, named
from kazr_app.widgets.style import area_key
from kazr_core.display.fields import HEIGHT, OF_PEAKS, Field, Style
from kazr_core.display.roles import Role
from kazr_core.display.truth_fields import TRUTH_FIELDS
from kazr_core.method.paper.peaks import Verdict
from kazr_core.output.variables import OTHERS

# The moments of the droplets are outputs too, but here they are chosen in the peak menu.
FIELD_NAMES = (
    *OF_PEAKS,
    *(name for name in OTHERS if Field.parse(name).name == name),
    *TRUTH_FIELDS,
)
_POPULATIONS = 4  # a click on a mode reaches any other


class FieldMenu:
    """Two menus: the quantity, and for a moment the peak or mode that it is of."""

    def __init__(self, on_change: Any, names: tuple[str, ...] = FIELD_NAMES) -> None:
        self._names, self._silence = names, Silence()
        self._shown: object = None
        self.quantity = named(pn.widgets.Select(width=205, css_classes=["quantity"]), "Quantity")
        self.peak = named(pn.widgets.Select(width=122, css_classes=["peak"]), "Peak or mode")
        for menu in (self.quantity, self.peak):
            self._silence.listen(menu, lambda value: on_change(self._field()))

    def _field(self) -> Field:
        name = self.quantity.value
        return Field(name, *self.peak.value) if name in OF_PEAKS else Field(name)

    def show(self, field: Field, moments: Any) -> None:
        unit = moments.attrs["power_unit"]
        subject = field, unit, moments.sizes["peak"], list(moments), Field("ldr").label(moments)
        if subject == self._shown:
            return
        self._shown = subject
        names = [name for name in self._names if name in (*moments, field.name, HEIGHT.name)]
        ranks = range(
            max(moments.sizes["peak"], (field.rank + 1) * (field.kind != Role.POPULATION))
        )
        numbered = product((Verdict.SUB, Verdict.SEPARATE), ranks)
        populations = sorted({*range(_POPULATIONS), field.rank * (field.kind == Role.POPULATION)})
        owners: list[tuple[Any, int]] = [(Verdict.SINGLE, 0)]
        owners += [(role, 0) for role in Role if role != Role.POPULATION]
        owners += [*product([Role.POPULATION], populations), *numbered]
        peaks = {Field("snr", *owner).owner: owner for owner in owners}
        with self._silence:
            options = {Field(name).title(unit, moments): name for name in names}
            self.quantity.param.update(options=options, value=field.name)
            self.peak.param.update(
                options=peaks, value=(field.kind, field.rank), visible=field.name in OF_PEAKS
            )


def category_keys(style: Style) -> str:
    return "".join(map(area_key, style.colours, style.categories))
