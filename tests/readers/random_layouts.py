"""A known table of deaths, laid out as some statistics office might."""

import csv
import io
import itertools
import random
from dataclasses import dataclass

TOTAL = None


@dataclass(frozen=True)
class Language:
    title: str
    headings: tuple[str, str, str]
    """For year, sex and age."""
    sexes: tuple[str, str, str]
    """Women, men and both."""
    ages: tuple[str, str, str, str]
    """One age, a group, the open group and all. `{2}` is the age after a group."""


LANGUAGES = [
    Language(title, tuple(headings.split(",")), tuple(sexes.split(",")), tuple(ages.split(",")))
    for title, headings, sexes, ages in [
        ("Deaths", "Year,Sex,Age", "Females,Males,Persons", "{0},{0}-{1},{0}+,All ages"),
        ("Deaths", "Time,Gender,Age group", "F,M,Total", "Aged {0},{0} to {1},{0} and over,Total"),
        ("Décès", "Année,Sexe,Âge", "Femmes,Hommes,Ensemble", "{0} ans,{0} à {1} ans,{0} ans ou plus,Total"),
        ("Gestorbene", "Jahr,Geschlecht,Alter", "weiblich,männlich,Insgesamt", "{0}-Jährige,{0} bis unter {2} Jahre,{0} Jahre und mehr,Insgesamt"),
        ("Defunciones", "Periodo,Sexo,Edad", "Mujeres,Hombres,Ambos sexos", "{0} años,De {0} a {1} años,{0} y más años,Todas las edades"),
        ("Decessi", "Anno,Sesso,Età", "Femmine,Maschi,Totale", "{0} anni,{0}-{1} anni,{0} e oltre,Totale"),
        ("Óbitos", "Ano,Sexo,Idade", "Mulheres,Homens,Total", "{0} anos,{0} a {1} anos,{0} anos ou mais,Total"),
        ("Overledenen", "Perioden,Geslacht,Leeftijd", "Vrouwen,Mannen,Totaal mannen en vrouwen", "{0} jaar,{0} tot {2} jaar,{0} jaar of ouder,Totaal"),
        ("Döda", "år,kön,ålder", "kvinnor,män,totalt", "{0} år,{0}-{1} år,{0}+ år,totalt"),
        ("Døde", "år,køn,alder", "Kvinder,Mænd,I alt", "{0} år,{0}-{1} år,{0} år og derover,Alder i alt"),
        ("Kuolleet", "Vuosi,Sukupuoli,Ikä", "Naiset,Miehet,Yhteensä", "{0},{0} - {1},{0} -,Yhteensä"),
    ]
]  # fmt: skip


def random_table(seed):
    """The true deaths by (year, sex, first age, last age or None), and a file's text."""
    draw = random.Random(seed)
    language, width = draw.choice(LANGUAGES), draw.choice([1, 5])
    firsts = range(0, draw.randint(4, 7) * width, width)
    ages = [*((age, age + width - 1) for age in firsts[:-1]), (firsts[-1], None)]
    years = list(range(start := draw.randint(1950, 2020), start + draw.randint(2, 3)))
    axes = {"year": years, "sex": ["female", "male"], "age": ages}
    most = draw.choice([30, 3000, 90_000])
    truth = {cell: draw.randint(0, most) for cell in itertools.product(*axes.values())}
    names = _names(language, axes)
    for axis in ("sex", "age"):
        if draw.random() < 0.5:
            axes[axis] = draw.choice([[TOTAL, *axes[axis]], [*axes[axis], TOTAL]])

    def value(at):
        wanted = [at[axis] for axis in axes]
        parts = (
            n
            for cell, n in truth.items()
            if all(w in (TOTAL, c) for w, c in zip(wanted, cell, strict=True))
        )
        return sum(parts)

    order = draw.sample(list(axes), 3)
    across = order[: draw.choice([0, 1, 1, 2])]
    headings = dict(zip(axes, language.headings, strict=True))
    rows = _rows(draw, axes, names, headings, across, order[len(across) :], value, language.title)
    notes = draw.choice([[], [[], ["Source: made up"]], [["* Provisional"], ["© Nobody, 2024"]]])
    text = io.StringIO()
    csv.writer(text, delimiter=draw.choice(",;\t")).writerows([[language.title], *rows, *notes])
    return {(year, sex, *group): n for (year, sex, group), n in truth.items()}, text.getvalue()


def _names(language, axes):
    single, group, oldest, every = language.ages
    forms = {
        ages: oldest if ages[1] is None else single if ages[0] == ages[1] else group
        for ages in axes["age"]
    }
    return {
        "year": {year: str(year) for year in axes["year"]},
        "sex": dict(zip(["female", "male", TOTAL], language.sexes, strict=True)),
        "age": {(a, b): form.format(a, b, (b or 0) + 1) for (a, b), form in forms.items()}
        | {TOTAL: every},
    }


def _rows(draw, axes, names, headings, across, down, value, measure):
    has_sections = len(down) > 1 and draw.random() < 0.4
    section, stub = (down[0], down[1:]) if has_sections else (None, down)
    is_merged, has_codes, is_named = (draw.random() < chance for chance in (0.4, 0.25, 0.8))
    columns = list(itertools.product(*(axes[axis] for axis in across)))
    corner = [
        text * is_named for axis in stub for text in [f"{axis}_code"] * has_codes + [headings[axis]]
    ]
    header = [
        [""] * len(corner) + _line(columns, at, names[axis], is_merged)
        for at, axis in enumerate(across)
    ]
    header = header or [[*corner, measure]]
    header[draw.choice([0, -1])][: len(corner)] = corner
    rows, keys = [*header], list(itertools.product(*(axes[axis] for axis in stub)))
    lines = [_line(keys, at, names[axis], is_merged) for at, axis in enumerate(stub)]
    repeats_header, is_centred = draw.random() < 0.3, len(columns) > 2 and draw.random() < 0.3
    for number, outer in enumerate(axes[section] if section else [None]):
        if section:
            rows += [[""] * len(corner) * is_centred + [names[section][outer]]]
            rows += header * (repeats_header and number > 0 and not is_centred)
        for row, key in enumerate(keys):
            at = dict(zip(stub, key, strict=True)) | ({section: outer} if section else {})
            labels = []
            for axis, line in zip(stub, lines, strict=True):
                code = f"C{axes[axis].index(at[axis]) + 11}" * bool(line[row])
                labels += [code] * has_codes + [line[row]]
            rows.append(
                [*labels, *(value(at | dict(zip(across, one, strict=True))) for one in columns)]
            )
    return rows


def _line(keys, at, names, is_merged):
    """One axis's labels. Merged cells show a label only where it changes."""
    return [
        ""
        if is_merged and number and keys[number - 1][: at + 1] == key[: at + 1]
        else names[key[at]]
        for number, key in enumerate(keys)
    ]
