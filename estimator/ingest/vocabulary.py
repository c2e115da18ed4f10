"""The words that labs put in headers, titles and cells. Patterns apply to text that `folded` has made uniform."""

import re
import unicodedata
from functools import lru_cache


def _plain(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", text)
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", decomposed))


@lru_cache(maxsize=8192)
def folded(text: str) -> str:
    """Lower case without accents, the words apart: `Temp._Réacteur` and `TempReacteur` give `temp reacteur`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", _plain(text))
    return " ".join(re.sub(r"[_.:=]", " ", spaced).casefold().split())


def spelling(name: str) -> str:
    """What is left of a name without the case and the spacing, in which people slip. `1 2` is not `12`."""
    return re.sub(r"(?<!\d)[\s_]+|[\s_]+(?!\d)|(?<=[^\W\d])-(?=\w)", "", unicodedata.normalize("NFKC", name).casefold())


def _words(words: str) -> str:
    """Alternatives are separated by spaces, and `_` stands for an optional space."""
    return "(?:" + "|".join(_plain(words).replace("_", r"\s?").split()) + ")"


def _whole(words: str) -> re.Pattern[str]:
    return re.compile(f"^{_words(words)}$")


def _within(words: str) -> re.Pattern[str]:
    return re.compile(f"(?<![a-z]){_words(words)}(?![a-z])")


_ID = "(?:_(?:id|no|nr|n°|number|nummer|name|label|code|#))?"
_RUNS = (
    "run experiment expt? batch trial test assay versuch ansatz lauf messung experience essai experimento ensayo "
    "corrida lote esperimento prova proef опыт эксперимент 实验 實驗 実験 批次 실험"
)
_SAMPLES = (
    "sample well reactor flask vial vessel tube cuvette cell series group dataset condition treatment "
    "probe echantillon muestra amostra campione образец проба 样品 試料 サンプル"
)
_REPLICATES = "rep replicate repeat replica replikat wdh wiederholung duplicate"

TIME = _within(
    "times? (?:sampled|taken|measured|acquired)_(?:at|on) time_point time_stamp date_time (?:run|rel|abs|rxn)time "
    "elapsed duration date clock [a-z]*zeit [a-z]*dauer zeitpunkt zeitstempel datum temps duree heure horodatage "
    "tiempo fecha hora tempo tijd czas cas tid aika zaman время дата 时间 時間 時刻 时刻 日時 日期 日付 시간"
)
ELAPSED = _within("elapsed reaction rxn rel relative reaktionszeit reaccion ecoule transcurrido 反应 反応 経過")
TIME_OF_DAY = _within("clock date time_stamp date_time day uhrzeit datum heure hora fecha at 時刻 时刻 日時")
# Times that belong to the instrument or to a result, not to the reaction.
OTHER_TIME = _within(
    "rt tr ret retention rettime retentionszeit integration exposure dead delay lag half hold dwell width interval "
    "step stop end averaging response 保留时间 保持時間"
)
TEMPERATURE = _within("temp [a-z]*temperature?a? temperatuur 温度 溫度 온도 температура")
OF_THE_MIXTURE = _whole(
    "t tr (?:(?:reaction|reactor|internal|sample|bath|actual|set|target|incubation|reaktions)_)?temp[a-z]* 温度"
)
INSIDE = _within("reactor reaction rxn internal inside inner actual measured sample mixture solution innen[a-z]* tr ti")
OUTSIDE = _within("bath jacket set set_point sp target nominal ambient room oil block mantel[a-z]* soll[a-z]* tj")
_PROPERTY = (
    "(?:δ|∆|delta|d)_t(?:emp[a-z]*|ad)? t_[gm] [mb]_p t[a-z]?_[-−]_t[a-z]+ rise increase change difference diff glass "
    "melting boiling freezing cloud dew softening onset"
)
_INSTRUMENTS = "gc hplc lc gpc column injector injection detector fid tcd autosampler tray lamp source transfer_line"
# Temperatures that are not the reaction's: what is measured to follow it, and the settings of an analysis.
OF_A_PROPERTY = _within(_PROPERTY)
OF_AN_INSTRUMENT = _within(_INSTRUMENTS)
# After these names a bare C, F or K is a scale of temperature.
_THERMOMETERS = _within(
    "t[a-z]? t(?:in|out|int|internal|ext|set|rxn|react[a-z]*|sample|bath|jacket) θ reactor internal inside "
    "thermo[a-z]+ pt100 oven furnace ^(?:reaction|actual|measured|sample|probe|mixture)$"
)
THERMAL = re.compile(
    "|".join(one.pattern for one in (TEMPERATURE, OF_A_PROPERTY, OF_AN_INSTRUMENT, OUTSIDE, _THERMOMETERS))
)
DAYS_AFTER = ("DAT", "DAA")  # treatment, application
WORKED_OUT = _within(
    "(?:mass|mole?|molar|material|carbon|c)_bal(?:ance)? [a-z]*bilanz bilan selectivity selektivitat selectivite "
    "(?:enantiomeric|diastereomeric)_(?:excess|ratio)"
)
INTERVAL = _within(
    r"\d\d_%?_c_i 95_%_cl ci_\(?\d\d ci_(?:low|lower|high|upper) conf(?:idence)?_(?:int|lim)[a-z]* [lu]cl ^ci$"
)
# Text that says what was in the flask: rows that differ in it are never one run.
INGREDIENT = _whole(
    "cat catalyst catalyseur catalizador kat katalysator enzyme ligand solvent solvant losungsmittel base additive "
    "buffer medium atmosphere oxidant 催化剂 触媒"
)
# What is dosed to destroy something else, and so is not the C of C/C0.
REAGENT = _within("h2o2 peroxide pms pds ps persulfate o3 ozone nabh4 tio2 zno oxidant reductant adsorbent dose dosage")
DILUTION = _whole("dil(?:ution)?(?:_factor)? verdunnung(?:sfaktor)?")
BOOKKEEPING = _whole(
    "(?:peak_)?(?:area|height)_\\(?(?:is|istd)\\)? (?:is|istd)_(?:peak_)?(?:area|height) istd "
    "int(?:ernal)?_(?:std|standard)(?:_area)? (?:n|no|number)_(?:of_)?rep(?:licate)?s replicates "
    "(?:inj|injection|aliquot|sample)_vol(?:ume)?"
)
RUN = _whole(f"(?:{_words(_RUNS)}{_ID}) (?:实验|実験)(?:编号|番号)")
SAMPLE = _whole(f"(?:{_words(_SAMPLES)}{_ID}) id label name")
REPLICATE = _whole(f"{_words(_REPLICATES)}{_ID}")
SPECIES = _whole(
    "(?:species|compound|analyte|component|substance|chemical|metabolite|molecule)(?:_name)? peak_name variable "
    "observable parameter spezies substanz stoff komponente verbindung analyt espece compose composant especie "
    "compuesto componente sustancia analito composto вещество 组分 物质 化合物 成分 物質"
)
# These name species only where they tell apart readings that were taken at the same time.
MAYBE_SPECIES = _whole(f"name (?:peak|channel|wavelength|lambda|λ|m/z|signal){_ID}")
# From the most to the least wanted, where a long table offers several.
VALUES = (
    _whole("values? reading result measurement messwert wert valeur valor valore значение 值 数值 値 測定値 y"),
    _whole("c conc concentra[a-z]+ konz konzentration amount menge gehalt quantity концентрация 浓度 濃度 농도"),
    _whole("mean average avg mittelwert moyenne"),
    _whole("(?:peak_)?area flache aire integral response signal intensity abs absorbance 峰面积 面積"),
    _whole("(?:peak_)?height hohe"),
)
UNIT = _whole("(?:(?:value|conc|concentration|y)_)?units? uom einheit unite unidad(?:es)? unita 单位 単位")
TIME_UNIT = _whole("(?:time|t|x)_units? zeiteinheit")
QUALIFIER = _whole("qualifier")
COMMENT = _within(
    "comments? notes? remarks? operator analyst user flags? status file filename kommentar bemerkung(?:en)? notiz "
    "commentaires? remarques? comentarios? observaciones notas? 备注 備考 コメント примечание"
)
COUNTER = _whole(
    "# no nr n° index idx row line entry unnamed_\\d+ position pos lfd_nr 序号 番号 № "
    f"(?:cycle|injection|inj|scan|spectrum|point|peak|aliquot|slice|frame|zyklus){_ID}"
)
CONDITION = _within(
    "ph cat catalyst catalyseur catalizador kat katalysator loading enzyme ligand solvent base additive buffer "
    "stirring rpm ionic equiv 催化剂 触媒"
)
ALWAYS_MEASURED = _within("conversion total_pressure absorbance abs od yield signal umsatz ausbeute")
# The columns of a pump programme or of the instrument's own fit.
INSTRUMENT = re.compile(
    r"^%? ?[abcd] ?%$|^% ?[abcd]$|^(?:flow|fluss|rate|ramp|hold|curve|slope|intercept|r2|r\^2|max|solvent|eluent)\b"
)
DATA_TITLE = _whole("(?:raw_|kinetic_|measured_|xy_)?data(?:_points)? readings measurements messwerte messdaten")
RESULT_TITLE = _within("results? summary statistics fit calibration ergebnis(?:se)? auswertung")
SUMMARY = re.compile(
    "^"
    + _words(
        "mean average avg median sum total sd std stdev stddev rsd %rsd cv sem min max minimum maximum count n slope "
        "intercept blank mittelwert mittel summe stabw moyenne media promedio 平均[值値]? 合計 合计"
    )
    + r"\b"
)
GAP = _whole(
    r"[-–—−=*/?+|\s]* n/?a n_a nan null none missing nil n_m n/m k_a not_(?:measured|available|analy[sz]ed) lost "
    r"#n/a #nv #div/0! #value! #num! #wert! <na> nat"
)
_ENDLESS = (
    r"\+?inf(?:in(?:ity|ite|i|ito))? \+?∞ [a-z]{1,3}_∞ oo unendlich end(?:_-?_(?:point|value|punkt|wert))? "
    "final(?:_(?:value|reading))? equil(?:ibrium)? eqm? complet(?:e|ion) 无穷大? 無限大?"
)
_STOOD = r"[-−–]_(?:inf(?:inity)?|∞) pre-?_(?:eq|equil[a-z]*)"
STOOD = re.compile(f"^(?:t ?)?{_words(_STOOD)}$")
ENDLESS = re.compile(rf"^(?:t|time|at)? ?(?:→|->)? ?\(?{_words(_ENDLESS)}\)?(?: ?(?:time|s|min|h|d|\(.*\)))?$")
NOT_DETECTED = _whole(
    "n_d n/d n_n n_q b_d_l? b_l_q b_q_l b_l_d (?:<|below|b)_(?:l_o_[dq]|lloq|m?dl|[mr]l|ql|bg|nw?g|l[dq]|limit) "
    "not_detected traces? 未检出 不検出"
)

# These apply to a header as written, because what is left of it becomes a name.
_MARK = r"(?:^|[\s_,(\[-]+){}[ _#.:-]*(?:\d+|(?<=[ _])[A-Z])[)\]:]?(?=$|[\s_,(\[/-])"
RUN_MARK = re.compile(_MARK.format(_words(f"{_RUNS} sample reactor flask well probe")), re.IGNORECASE)
REPLICATE_MARK = re.compile(_MARK.format(_words(f"{_REPLICATES} #")), re.IGNORECASE)
SETTING_MARK = re.compile(
    r"(?:^|[\s_,(\[]+)(?:at |@ ?|T ?= ?)?"
    r"(?P<run>-?\d+(?:[.,]\d+)? ?(?:°C|℃|degC)|\d{3} ?K|pH[ _]?=? ?(?!0$)1?\d(?:[.,]\d+)?)[)\]]?(?!\w)"
)
_SD = (
    r"(?:%? ?rsd|cv|s\.?d\.?|st\.? ?dev\.?|std(?:[._ ]*(?:dev|err))?\.?|standard[ _](?:deviation|error)|sem|(?-i:se|SE)"
    r"|err(?:or)?|sigma|σ|unc(?:ertainty)?|stabw|fehler|[ée]cart[ -]type|±|\+/?-)"
)
SD_MARK = re.compile(
    rf"^{_SD}(?:$|[ _]+(?:of )?|(?=[(\[]))|^±|[ _.,]+{_SD}(?=$| ?[(\[/])| ?[(\[]{_SD}[)\]]", re.IGNORECASE
)
RUN_TITLE = re.compile(
    "^" + _words(f"{_RUNS} {_SAMPLES}") + _ID.replace("_", " ?")
    + r"\.?(?:\s*[:=,]\s*(?P<name>\S.*)|[ _#-]*\d.*| (?-i:[A-Z]{1,3}|\w{0,3}\d\w*|[a-z])\b.*)$",
    re.IGNORECASE,
)  # fmt: skip
