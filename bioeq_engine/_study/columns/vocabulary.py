# ruff: noqa: RUF001
"""The words of study files in English, Spanish, Portuguese, French and Russian."""

import unicodedata
from itertools import chain


def simplified(text: str) -> str:
    """Remove case and accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text)
    return "".join(char for char in letters if not unicodedata.combining(char)).casefold()


def folded(text: str) -> str:
    """Remove case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, simplified(text)))


def _words(text: str) -> frozenset[str]:
    return frozenset(map(folded, text.split()))


def _times(kinds: str) -> frozenset[str]:
    """Combine each of these words with each word for a time, in both orders."""
    pairs = [(kind, time) for kind in _words(kinds) for time in _TIME_WORDS]
    return frozenset(chain.from_iterable((kind + time, time + kind) for kind, time in pairs))


_SINCE_DOSE = _words(
    """time sampling_time sample_time elapsed_time relative_time time_after_dose time_post_dose
    time_from_dose time_since_dose tad tiempo tempo temps tiempo_de_muestreo tempo_de_coleta время
    время_отбора"""
)
_TIME_WORDS = _SINCE_DOSE | _words("hour hours hora horário heure time_point")
PERIOD_WORDS = _words("period per prd periodo période период")
# For each role, the headers that name it, then those that do so only if none of the first is there.
ROLE_HEADERS = {
    "subject": (
        _words(
            """subject subj subjid subject_id subj_id subject_no subj_no subject_number usubjid
            volunteer participant participant_id patient patient_id sujeto voluntario participante
            individuo paciente sujeito sujet volontaire субъект доброволец испытуемый участник
            пациент номер_добровольца №_добровольца номер_субъекта"""
        ),
        _words("id sub vol profile animal"),
    ),
    "sequence": (
        _words("sequence seq sequence_no secuencia sequência последовательность"),
        _words("sec"),
    ),
    "period": (PERIOD_WORDS | _words("period_no period_number aperiod"), _words("этап")),
    "treatment": (
        _words(
            """treatment trt treat tmt formulation tratamiento formulación tratamento formulação
            traitement препарат лечение"""
        ),
        _words("product form drug trat producto produto produit medicamento fármaco"),
    ),
    "group": (_words("group cohort grp grupo cohorte coorte groupe группа когорта"),),
    "stage": (_words("stage etapa estágio étape стадия"),),
    "time": (
        _times("actual act real réel réelle фактическое реальное") | _words("atime"),
        _SINCE_DOSE,
        _words("hour hours hr hrs h hora horas heure heures часы minutes min t time_point"),
    ),
    "nominal_time": (
        _times("nominal nom planned scheduled protocol teórico théorique номинальное плановое")
        | _words("ntime"),
        _words("nominal"),
    ),
    "time_unit": (
        _words(
            """time_unit time_units unit_of_time timeu unidad_de_tiempo unidade_de_tempo
            unité_de_temps единицы_времени"""
        ),
    ),
    "concentration": (
        _words(
            """concentration concentrations conc plasma_concentration plasma_conc concentración
            concentração concentración_plasmática concentração_plasmática
            concentration_plasmatique концентрация конц"""
        ),
        _words("dv cp cobs c с"),
    ),
    "blq": (_words("blq bql bloq blq_flag bql_flag bloq_flag blqfl is_blq below_lloq"),),
    "lloq": (_words("lloq loq liq нпко"),),
    "dosed_at": (
        _words(
            """dosed_at dose_datetime dosing_datetime dose_date dosing_date dose_time dosing_time
            fecha_de_dosis data_da_dose date_de_dose дата_приема"""
        ),
    ),
    "analyte": (_words("analyte analito аналит"),),
    "specimen": (_words("specimen matrix matriz matrice матрица"),),
    "parameter": (_words("parameter param metric parámetro paramètre параметр"),),
    "value": (_words("value result valor resultado valeur résultat значение"),),
    "unit": (_words("unit units conc_unit unidad unidade unité единицы"),),
}

TEST_WORDS = _words(
    """t test test_product test_formulation prueba teste essai т тест тестовый тестируемый
    исследуемый исследуемый_препарат"""
)
REFERENCE_WORDS = _words(
    """r ref reference reference_product reference_formulation referencia р реф референс референт
    референтный референтный_препарат препарат_сравнения"""
)
PREDOSE_WORDS = _words("pre predose predosis antes avant_dose до_приема basal 0_predose")
BLQ_WORDS = _words("blq bql bloq blloq bqll ltlloq нпко")
YES_WORDS = _words("1 y yes true x si sí s sim oui o да")
NO_WORDS = _words("0 n no false não non нет")
LIMIT_WORDS = _words("lloq loq lod lq liq lc lic ldq lql пко")
SUMMARY_WORDS = _words(
    """mean average geomean geometric_mean median minimum maximum total media mediana promedio
    moyenne médiane среднее медиана итого"""
)
# These could be somebody's initials, so they count only beside one of the above.
SHORT_SUMMARY_WORDS = _words("sd se sem cv min max n de dp")
URINE_WORDS = _words("urine orina urina моча")

HOURS_IN = {
    **dict.fromkeys(_words("h hs hr hrs hour hours hora horas heure heures ч час часы часов"), 1.0),
    **dict.fromkeys(_words("min mins minute minutes minuto minutos мин"), 1 / 60),
    **dict.fromkeys(_words("s sec seconds"), 1 / 3600),
    **dict.fromkeys(_words("d day days día días jour jours сут дни"), 24.0),
}
AMOUNT_UNITS = r"h?(mc|[fpnuμmdk])?(g|l|mol|m|iu|ui|u|eq)h?|(мк|[пнмд])?(г|л|моль|ме|ед)|%"
CYRILLIC_LABELS = {"т": "T", "р": "R"}
