# ruff: noqa: RUF001
"""The words of study files in English, Spanish, Portuguese, French, Russian, Chinese and Japanese.

The lists in languages other than English are model-translated.
"""

import unicodedata
from itertools import chain

# Unicode's compatibility forms would also turn the footnote mark of `62¹` into a digit.
_PLAIN_FORMS = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # Full-width ASCII.
    **dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], ord(" ")),
    **dict.fromkeys([*range(0x2010, 0x2014), 0x2212, 0xFE63], ord("-")),
    **dict.fromkeys([0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF], None),  # Invisible.
    **str.maketrans("﹤﹥【】〔〕≦⩽", "<>[][]≤≤"),
}


def plain(text: str) -> str:
    """Replace full-width forms, and Unicode's minus signs and spaces, with the usual characters."""
    return text if text.isascii() else text.translate(_PLAIN_FORMS).strip()


def has_footnote_digit(text: str) -> bool:
    """Say whether a text has a raised or circled digit, which `simplified` makes a usual one."""
    return not text.isascii() and any(char.isdigit() and not char.isdecimal() for char in text)


def simplified(text: str) -> str:
    """Remove case and accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text)
    return "".join(char for char in letters if not unicodedata.combining(char)).casefold()


def folded(text: str) -> str:
    """Remove case, accents, spaces and punctuation."""
    text = simplified(text)
    return text if text.isalnum() else "".join(filter(str.isalnum, text))


def _words(text: str) -> frozenset[str]:
    return frozenset(map(folded, text.split()))


def _times(kinds: str) -> frozenset[str]:
    """Combine each of these words with each word for a time, in both orders."""
    pairs = [(kind, time) for kind in _words(kinds) for time in _TIME_WORDS]
    return frozenset(chain.from_iterable((kind + time, time + kind) for kind, time in pairs))


_SINCE_DOSE = _words(
    """time sampling_time sample_time elapsed_time relative_time time_after_dose time_post_dose
    time_from_dose time_since_dose tad tiempo tempo temps tiempo_de_muestreo tempo_de_coleta время
    время_отбора 时间 時間 采样时间 採樣時間 取样时间 采血时间 给药后时间 採血時間 経過時間
    投与後時間 投与後経過時間"""
)
_TIME_WORDS = _SINCE_DOSE | _words(
    "hour hours hora horário heure time_point 时间点 時間點 採血時刻"
)
DATE_WORDS = _words(
    """date sample_date sampling_date collection_date actual_date fecha data дата 日期 采样日期
    采血日期 採血日"""
)
PERIOD_WORDS = _words(
    "period per prd periodo période период 周期 週期 试验周期 给药周期 周期号 期 時期 投与期"
)
# For each role, the headers that name it, then those that do so only if none of the first is there.
ROLE_HEADERS = {
    "subject": (
        _words(
            """subject subj subjid subject_id subj_id subject_no subj_no subject_number usubjid
            volunteer participant participant_id patient patient_id sujeto voluntario participante
            individuo paciente sujeito sujet volontaire субъект доброволец испытуемый участник
            пациент номер_добровольца №_добровольца номер_субъекта 受试者 受试者编号 受试者号
            受试者ID 受試者 受試者編號 被験者 被験者番号 被験者No 被験者ID
            被験者識別コード 症例番号"""
        ),
        _words("id sub vol profile animal 随机号 随机编号 试验号 编号 編號"),
    ),
    "sequence": (
        _words(
            """sequence seq sequence_no secuencia sequência последовательность 序列 给药序列 顺序
            给药顺序 服药顺序 序列组 順序 給藥順序 投与順序 投与順 シーケンス"""
        ),
        _words("sec"),
    ),
    "period": (
        PERIOD_WORDS | _words("period_no period_number aperiod"),
        _words("этап occ occasion"),
    ),
    "treatment": (
        _words(
            """treatment trt treat tmt formulation tratamiento formulación tratamento formulação
            traitement препарат лечение 制剂 製劑 处理 治疗 製剤 投与製剤 治療 処置
            给药制剂 制剂类型"""
        ),
        _words(
            """product form drug trat producto produto produit medicamento fármaco 药物 药品 藥物
            藥品 薬剤 治験薬"""
        ),
    ),
    "group": (
        _words(
            """group cohort grp grupo cohorte coorte groupe группа когорта 组 组别 分组 队列 組別 群
            グループ コホート"""
        ),
    ),
    "stage": (_words("stage etapa estágio étape стадия 阶段 階段 段階 ステージ"),),
    "time": (
        _times("actual act real réel réelle фактическое реальное 实际 實際 実 実際 実際の 実測")
        | _words("atime"),
        _SINCE_DOSE,
        _words(
            """hour hours hr hrs h hora horas heure heures часы minutes min t time_point 小时 时间点
            時間點 采血点 時点 採血時点 採血時刻"""
        ),
    ),
    "nominal_time": (
        _times("nominal nom planned scheduled protocol teórico théorique номинальное плановое")
        | _times("计划 理论 名义 标称 計劃 理論 予定 規定 計画 名目")
        | _words("ntime"),
        _words("nominal"),
    ),
    "time_unit": (
        _words(
            """time_unit time_units unit_of_time timeu unidad_de_tiempo unidade_de_tempo
            unité_de_temps единицы_времени 时间单位 時間單位 時間単位"""
        ),
    ),
    "concentration": (
        _words(
            """concentration concentrations conc plasma_concentration plasma_conc concentración
            concentração concentración_plasmática concentração_plasmática
            concentration_plasmatique концентрация конц
            浓度 血药浓度 血浆浓度 药物浓度 濃度 血藥濃度
            浓度值 检测浓度 实测浓度 测定浓度 測定濃度
            血漿濃度 血中濃度 血漿中濃度 血清中濃度 薬物濃度 血漿中薬物濃度"""
        ),
        _words("dv cp cobs c с"),
        _words("urine_concentration urine_conc urinary_concentration 尿中濃度 尿药浓度"),
    ),
    "blq": (_words("blq bql bloq blq_flag bql_flag bloq_flag blqfl is_blq below_lloq cens"),),
    "lloq": (_words("lloq loq liq нпко 定量下限 定量限 定量限界"),),
    "dosed_at": (
        _words(
            """dosed_at dose_datetime dosing_datetime dose_date dosing_date dose_time dosing_time
            fecha_de_dosis data_da_dose date_de_dose дата_приема 给药时间 服药时间 给药日期
            給藥時間 投与日時 投与時刻 投与日"""
        ),
    ),
    "analyte": (_words("analyte analito аналит 分析物 待测物 測定対象 測定物質"),),
    "specimen": (_words("specimen matrix matriz matrice матрица 基质 样本类型 試料 検体種"),),
    "parameter": (
        _words("parameter param metric parámetro paramètre параметр 参数 參數 パラメータ"),
    ),
    "value": (
        _words("value result valor resultado valeur résultat значение 结果 数值 結果 値 測定値"),
    ),
    "unit": (
        _words(
            """unit units conc_unit conc_units concentration_unit concentration_units unidad unidade
            unité единицы 单位 浓度单位 單位 単位"""
        ),
    ),
}

TEST_WORDS = _words(
    """t test test_product test_formulation prueba teste essai т тест тестовый тестируемый
    исследуемый исследуемый_препарат
    受试 受试制剂 受试药 试验制剂 试验药
    受試製劑 試驗製劑 試験製剤 試験薬 後発品 後発医薬品"""
)
REFERENCE_WORDS = _words(
    """r ref reference reference_product reference_formulation referencia р реф референс референт
    референтный референтный_препарат препарат_сравнения
    参比 参比制剂 参比药 对照制剂 对照药 參比製劑
    對照製劑 標準製剤 対照製剤 対照薬 先発品 先発医薬品"""
)
PREDOSE_WORDS = _words(
    """pre predose predosis antes avant_dose до_приема basal 0_predose pre_dosing before_dose
    before_dosing prior_to_dose prior_to_dosing 给药前 服药前 給藥前 投与前"""
)
BLQ_WORDS = _words(
    """blq bql bloq blloq bqll ltlloq ltloq blod bld bdl nq not_quantifiable non_quantifiable
    below_loq below_lloq below_lod below_ql
    below_limit_of_quantification below_the_limit_of_quantification below_limit_of_quantitation
    below_the_limit_of_quantitation below_quantification_limit below_quantitation_limit
    below_quantifiable_limit below_lower_limit_of_quantification less_than_lloq less_than_loq
    below_the_lower_limit_of_quantification нпко ниже_нпко 低于定量下限 低于定量限 低於定量下限
    定量下限未満 定量限界未満 定量下限値未満 定量限界以下 定量下限以下"""
)
NO_SAMPLE_WORDS = _words(
    """ns no_sample missing not_done not_collected not_taken sin_muestra sem_amostra нет_пробы
    未采集 缺失 欠測"""
)
YES_WORDS = _words("1 y yes true x si sí s sim oui o да 是 はい")
NO_WORDS = _words("0 n no false não non нет 否 いいえ")
LIMIT_WORDS = _words("lloq loq lod lq liq lc lic ldq lql ql пко нпко 定量下限 定量限 定量限界")
SUMMARY_WORDS = _words(
    """mean average geomean geometric_mean median minimum maximum total media mediana promedio
    moyenne médiane среднее медиана итого 平均 平均值 均值 几何均值 几何平均值 中位数 最小值 最大值
    合计 标准差 平均値 幾何平均 中央値 最小値 最大値 合計 標準偏差
    例数 变异系数 変動係数 算术平均值 算術平均 avg mittelwert"""
)
# These could be somebody's initials, so they count only beside one of the above.
SHORT_SUMMARY_WORDS = _words("sd se sem cv min max n de dp")
URINE_WORDS = _words("urine orina urina моча 尿 尿液")

HOURS_IN = {
    **dict.fromkeys(_words("h hs hr hrs hour hours hora horas heure heures ч час часы часов"), 1.0),
    **dict.fromkeys(_words("小时 小時 時間"), 1.0),
    **dict.fromkeys(_words("min mins minute minutes minuto minutos мин 分 分钟 分鐘"), 1 / 60),
    **dict.fromkeys(_words("s sec second seconds 秒"), 1 / 3600),
    **dict.fromkeys(_words("d day days día días jour jours сут дни 天 日"), 24.0),
}
AMOUNT_UNITS = r"h?(mc|[fpnuμmdk])?(g|l|mol|m|iu|ui|u|eq)h?|(мк|[пнмд])?(г|л|моль|ме|ед)|%"
CYRILLIC_LABELS = {"т": "T", "р": "R"}
