"""The one vocabulary of all readers: each role's usual spellings.

They are patterns for a header's words, joined by single spaces, without its unit.
"""

_NAME = r"(?: ?(?:id|no|n|nr|num|number|nummer|name|label|code|nº|编号|番号))?"
CYCLES = (
    r"(?:cycles?|cyc|zyklen|lastspiele|lastspielzahl|lastwechsel|schwingspiele|lw|ciclos|cicli|cykl[eiů]|cykler"
    r"|цикл(?:ы|ов)|revs|(?:schwingspiel|zyklen|lastwechsel)zahl|循环[次周]?[数次]|繰り?返し数)"
)
SPECIMEN = (
    r"(?:specimens?|samples?|spec|coupon|panel|test|testpiece|test piece|proben?|prüfkörper|versuch|probeta|muestra"
    r"|[eé]prouvette|[eé]chantillon|provino|campione|corpo de prova|amostra|próbka|vzorek|образец|试样|试件|試験片)"
)
CRACK = r"(?:crack|riss|fissure|grieta|fisura|trinca|fenda|cricca|pęknięcie|trhlina|трещина|裂纹|き裂|亀裂)"
_NUMBER_OF = r"(?:(?:no|nr|num|number|count|anzahl|nombre|nb|n[uú]mero|liczba|počet|число) (?:(?:of|de|di|der) )?|of )"
_UNTIL = r"(?:to|at|until|[aà]|até [ao]|hasta (?:el|la)|bis(?: zum)?|до)"
_FAILURE = r"(?:failure|fracture|fail|rupture|bruch|rotura|ruptura|fall[oa]|falha|rottura|разрушения)"
_STRESS = r"(?:stress|sigma|sig|σ|s|τ|tau)"
_OF_STRESS = (
    r"(?:(?:of|de|di|della) )?"
    r"(?:stress|contraintes?|tensi[oó]ne?|tensão|esfuerzo|sforzo|naprężeni?a?|napětí|напряжени\w+)"
)
_KIND = r"(?:(?:applied|nominal|nom|net|gross|axial|bending|shear|torsional|remote|cyclic|test|local) )*"
_SYMBOL = r"(?: (?:δ ?|delta )?(?:[σsτ]|sigma) ?(?:a|r|amp|max|min|m|mean)?(?: ?n(?:om)?)?)?"
_TOTAL = (
    r"(?:load|loading|fatigue|elapsed|total|applied|cumulative|cumulated|accumulated|cum|completed|test|endured|full)"
)
STEP = r"(?:δ|delta|d|increment(?:al)?|block|interval|step|additional|added)"
_STRAIN = r"(?:(?:total|plastic|applied|axial|shear) )*"
_STRAIN_SYMBOL = r"(?:ε|ϵ|eps|epsilon) ?(?:t|p|pl|tot)?"
_STRAIN_UNIT = r"(?: (?:in )?(?:percent|pct|microstrain|με|ue))?"
_MIN_OVER_MAX = r"(?:[σsfpk]|sigma)? ?min (?:[σsfpk]|sigma)? ?max"
_RUNOUT = r"(?:run ?outs?|durchläufer)"
FORCE = r"(?:load|force|kraft|carga|charge|\b(?:δ ?|d)?[pf](?= ?(?:max|min|a|m|mean)?\b))"
_DERIVED = r"(?!.*\b(?:uncertainty|error|log|log10|lg|fit|fitted|predicted|th|long crack)\b)"


def _stress_at(word: str, symbol: str, others: str) -> str:
    return rf"{_KIND}(?:{word}) {_KIND}{_STRESS}{_SYMBOL}|{_KIND}{_STRESS} ?(?:{word}|{symbol}){_SYMBOL}|{others}"


def _force_at(word: str, symbol: str) -> str:
    named = rf"{_KIND}(?:{word}) {_KIND}{FORCE}|{_KIND}{FORCE} ?(?:{word}|{symbol})"
    return rf"(?:{named})(?: (?:δ ?)?[pf] ?(?:{symbol})?)?"


def _tip(axis: str, number: int, words: str) -> str:
    tip = rf"(?:tip ?)?(?:{number}|{words})(?: tip)?"
    return rf"{axis} ?{tip}|{tip} ?{axis}"


ROLES = {
    "specimen": rf"{SPECIMEN}{_NAME}|id",
    "crack": rf"{CRACK}{_NAME}",
    "cycles": rf"(?:{_TOTAL} )?(?:n )?{_NUMBER_OF}?(?:{_TOTAL} )?{CYCLES}"
    rf"(?: (?:count|counts|counter|number|no|run|reached|achieved|{_TOTAL}))?(?: n)?(?: [次回])?"
    rf"|(?:{_TOTAL} |σ ?|sum )?n"
    rf"|n ?(?:tot|total|cum|cumulative|ges|gesamt)|{CYCLES} at (?:the )?end(?: of test)?"
    r"|n i|ni|ncycles|cyclecount|revolutions",
    "cycle_increment": rf"{STEP} ?(?:{CYCLES}|n)(?: {CYCLES})?|(?:{CYCLES}|n) (?:(?:in|per|this|of) )*(?:the )?"
    rf"{STEP}s?(?: δ ?n)?|{CYCLES} (?:δ ?n|(?:since|between) .*)",
    "cycles_to_failure": rf"(?:n ?f? )?{_NUMBER_OF}?{CYCLES} {_UNTIL} "
    rf"{_FAILURE}(?: (?:or )?{_RUNOUT})?(?: n ?[fr]?)?|n ?f|n fail|n failure|n ?f? ?exp|endurance"
    rf"|(?:(?:fatigue|total|measured|experimental|observed|test) )*life(?: ?time)?(?: n ?f?)?"
    rf"|failure {CYCLES}|{CYCLES} n ?f|bruch(?:last|schwing)spielzahl(?: n ?b?)?|lebensdauer|durée de vie"
    r"|(?:疲劳寿命|破断繰り?返し数)(?: n ?f)?(?: [次回])?"
    rf"|(?:n|{CYCLES}) (?:failed|failures?|fractured?)",
    "runout_cycles": rf"{_RUNOUT} (?:{CYCLES}|limit|at|life)|{CYCLES} (?:to|at) {_RUNOUT}"
    rf"|(?:cycles?|n) limit|limit cycles|(?:n|{CYCLES}) {_RUNOUT}",
    "life_fraction": r"(?:(?:(?:fatigue )?life|cycle) (?:fraction|ratio)|(?:fraction|percent(?:age)?) (?:of )?"
    r"(?:fatigue )?life|(?:normali[sz]ed|relative) (?:life|cycles))(?: percent)?",
    "length": r"(?:(?:surface|total|whole|half|measured|manual|projected|mean|average) )*(?:crack ?)?(?:half )?"
    r"(?:length|lengths|len|size)(?: (?:2 ?)?[acl])?|(?:2 ?)?[ac]|l|a i|cracks|projected"
    rf"|(?:(?:riss)?l(?:ä|ae)nge|longueur|longitud|lunghezza|comprimento)(?: (?:de|da|della|de la))?"
    rf"(?: {CRACK})?(?: 2?a)?|длина(?: трещины)?|裂纹长度|き裂長さ",
    "uncertainty": r"(?:length )?uncertainty(?: 95)?",
    "load_ratio": rf"(?:r ?)?{_MIN_OVER_MAX}|r(?: ?(?:ratio|value|wert|σ|sigma))?|(?:fatigue |test )?ratio r"
    r"|(?:(?:load|stress|force|cycle asymmetry) ratio|(?:spannungs|last)verh(?:ä|ae)ltnis"
    r"|(?:rapport|relación|razón|razão|rapporto) d[ei] (?:charge|contrainte|carga|tens\w+|carico|sforzo)"
    rf"|коэффициент асимметрии(?: цикла)?|[应応]力比)(?: r)?(?: {_MIN_OVER_MAX})?",
    "stress_range": rf"{_KIND}{_STRESS} range{_SYMBOL}|(?:delta|δ|d) ?{_STRESS}(?: ?nom)?|range"
    rf"|(?:(?:nenn)?spannungs)?schwingbreite{_SYMBOL}"
    rf"|(?:range|[eé]tendue|rango|faixa|intervallo|zakres|размах) {_OF_STRESS}"
    rf"{_SYMBOL}|(?:应力范围|応力範囲){_SYMBOL}",
    "stress_amplitude": _stress_at(
        "amplitude|ampl?|alternating|alt",
        "a",
        rf"(?:(?:(?:nenn)?spannungs)?amplitude|(?:amplitud[ea]?|ampiezza|амплитуда) {_OF_STRESS}|应力幅值?|応力振幅"
        rf"|{_OF_STRESS} altern\w+){_SYMBOL}",
    ),
    "stress_max": _stress_at(
        "max|maximum|peak|upper", "max", rf"(?:oberspannung|{_OF_STRESS} m[aá](?:x|ss)\w*|最大[应応]力){_SYMBOL}"
    ),
    "stress_min": _stress_at("min|minimum|valley|lower", "min", f"unterspannung{_SYMBOL}"),
    "stress_mean": _stress_at("mean", "mean", "mittelspannung|(?:σ|sigma) ?m|sm"),
    "stress": rf"{_KIND}{_STRESS}(?: level)?(?: [σs])?|spannung",
    "strain_range": rf"(?:{_STRAIN}strain range(?: δ ?{_STRAIN_SYMBOL})?|(?:δ|delta) ?(?:{_STRAIN_SYMBOL}|strain))"
    + _STRAIN_UNIT,
    "strain_amplitude": rf"(?:{_STRAIN}strain amp(?:litude)?(?: (?:δ ?)?{_STRAIN_SYMBOL} ?[a2])?|{_STRAIN_SYMBOL} ?a"
    rf"|δ ?{_STRAIN_SYMBOL} 2){_STRAIN_UNIT}",
    "load_range": rf"{_KIND}{FORCE} range(?: δ ?[pf])?|(?:δ|delta|d) ?[pf]",
    "load_amplitude": _force_at("amplitude|ampl?", "a"),
    "load_max": _force_at("max|maximum|peak|upper", "max"),
    "load_min": _force_at("min|minimum|valley|lower", "min"),
    "load_mean": _force_at("mean", "mean"),
    "delta_k": rf"{_DERIVED}(?!.* ?eff)(?:.* )?"
    r"(?:(?:delta|δ|d) ?ki?|(?:stress intensity(?: factor)?|k|sif) range)(?: .*)?",
    "rate": rf"{_DERIVED}(?:(?:.* )?[dδ] ?2?[acl] ?[dδ] ?n|fcgr"
    r"|(?:fatigue )?(?:crack )?(?:(?:growth|propagation) )?rate)(?: .*)?",
    "x1": _tip("x", 1, "left|start|a"),
    "y1": _tip("y", 1, "left|start|a"),
    "x2": _tip("x", 2, "right|end|b"),
    "y2": _tip("y", 2, "right|end|b"),
    "half_cycles": rf"{_NUMBER_OF}?half {CYCLES}",
    "count": rf"{_NUMBER_OF}?(?:counts?|quantity|qty|repeats?|repetitions?|occurrences?|anzahl)"
    rf"|wiederholungen|häufigkeit|{_NUMBER_OF}(?:specimens|tests|blocks|passes)|times(?: repeated)?",
    "valid": r"(?:\w+ )?(?:valid|validity|gültig|valide|v[aá]lido)(?: .*)?"
    r"|(?:used?|included?|keep)(?: (?:in |for )?(?:fit|analysis))?",
    "invalid": r"invalid|ungültig|excluded?|omit(?:ted)?|discard(?:ed)?|reject(?:ed)?|ignored?|skip",
    "dominant": r"(?:is )?(?:dominant|main|lead(?:ing)?|fatal|critical)(?: crack)?(?: y n| yes no)?|hauptriss",
    "file": r"(?:file|image|picture|photo|img)(?: ?(?:name|file|path))?|datei",
}

CONDITIONS = (
    r"\b(?:group|series|material|alloy|condition|batch|heat|treatment|temp|temperature|environment|medium|finish"
    r"|orientation|direction|process|coating|humidity|frequency|freq|hz|werkstoff|umgebung|zustand|temperatur)\b"
)
"""Headers of what a laboratory varies on purpose."""

RECORDS = (
    r"\b(?:date|day|time|timestamp|duration|hours?|datum|zeit|fecha|operator|by|user|technician|initials|pr[üu]fer"
    r"|bediener|machine|rig|lab|notes?|comments?|remarks?|bemerkung|observations?|source|ref|reference|file|image"
    r"|replica|reading|no|nr|index|unnamed|block|step|bin|class|order|sequence|visible|checked|done|reviewed)\b"
)
"""Headers of what it only keeps a record of."""

FINDINGS = (
    r"\b(?:origin|initiation|fracture|failure|cracked|crack (?:site|location|found|seen)|regime|region|stage|phase"
    r"|predicted|calculated|fit|fitted|log|log10|lg|ln|residual(?! stress)|error|damage|share|percent|rank|probability"
    r"|pf|uts|yield|ultimate|strength|modulus)\b"
)
"""Headers of what was found or worked out afterwards. That goes with the result, and is no cause of it."""
