r"""Tells a backslash that a person meant as a backslash, as in "$\tau$" or "C:\temp", from a program's escape.

Between double quotes YAML reads both alike, and would publish a tab.
"""

import re

# Escapes are consumed in pairs, so that the second half of \\ starts none.
_ESCAPE = re.compile(r"\\(?:([A-Za-z0][A-Za-z0-9]{0,30})|(.))", re.DOTALL)
# Only a program writes a letter as its number, or ends a line with a backslash.
_BY_A_PROGRAM = re.compile(r"\\(?:u[0-9A-Fa-f]{4}|x[A-F][0-9A-F]|\r?\n)")

# LaTeX commands whose first letter makes an escape that programs write too. Without it, the rest is no word.
_COMMANDS = re.compile(
    r"(?:tau|[tT]heta|times|tilde|tanh|tfrac|triangle[a-z]*|therefore|thinspace|tiny|today|thanks|ttfamily|tbinom"
    r"|text(?:bf|it|tt|rm|s[cfl]|up|mu|color|normal|style|width|degree|greater|less|[a-z]+(?:script|dash|mark|red))"
    r"|nabla|neq|notin|new(?:line|page|command)|no(?:indent|number|limits|rmalsize)|n[lg]eq|nsubseteq|nexists"
    r"|rho|right[a-z]*|rangle|rceil|rfloor|r[vV]ert|rbrace|raisebox|renewcommand"
    r"|beta|bar|begin|bf|big[a-z]*|binom|boldsymbol|bullet|frac|forall|footnote|flat"
    r"|Lambda|LaTeX|Large|L(?:eft|ong)[a-z]*arrow|Phi|Psi)(?![a-z])"
)
# These are also a line break or tab before a word, a variable or the letter of a list item.
_SHORT_COMMANDS = re.compile(r"(?:nu|ne|neg|ni|not|to|top|tan|tt|tag|text|rm|ref|Pi|Pr|Nu)(?![A-Za-z])")
_FOLDERS = re.compile(
    r"(?:new|notes?|notebooks?|names?|net(?:work|cdf)|north|numbers?|temp|tmp|tests?|tables|tools|txt|tiff?"
    r"|raw|results?|reports?|research|Program|Pictures|Projects?|Public|New|Notes|Local|Library)(?![a-z])"
)
# A drive, a server, ".", ".." or a variable, and the folders after it.
_PATH_START = re.compile(r"(?:^|[\s\"'(=])(?:[A-Za-z]:|\\\\[\w.$-]+|\.\.?|~|%\w+%)(?:\\[\w.-]+)*\Z")
_LABEL = re.compile(r"(?:[A-Z][a-z]+) [A-Z]:\Z")  # As in "Appendix C:"
_RELATIVE_PATH = re.compile(r'"[\w-]+(?:\\[a-zA-Z][\w-]*)+\.[A-Za-z]\w{0,4}"')
_IN_A_WORD = re.compile(r"\\\\|\\r\\n|(?<=[\w)])(\\t\w+|\\n[a-z]\w*(?=\\|\.[a-zA-Z]|\"\Z))")
_REST_OF_FILE_NAME = re.compile(r"[\w-]*\.(?:[ct]sv|txt|xlsx?|docx?|pdf|zip|tiff?|png|dta|sav|py|R|Rmd|do|m|nc)\b")
_MATH_OPEN = re.compile(r"\$(?![\s\d.,]*[\s,.;)](?:[A-Za-z]{2}|\\n))[^$]*\Z")  # But not "$5 each"
_UMLAUT = re.compile(r'[A-Za-z]\\"(?:\{[A-Za-z]\}|[aeiouAOU][a-z])|\{\\"[A-Za-z]\}')
_NEAR = 80  # How many characters around an escape are looked at.


def meant_backslash(typed: str, *, in_json: bool) -> str | None:
    """The first word of a double-quoted text whose backslash YAML would swallow. `typed` includes the quotes."""
    by_program = in_json or bool(_BY_A_PROGRAM.search(typed))
    is_path = not by_program and len(typed) < 300 and bool(_RELATIVE_PATH.fullmatch(typed))
    dollars = end = 0
    for found in _ESCAPE.finditer(typed):
        dollars, end = dollars + typed.count("$", end, found.start()), found.end()
        if found[2] == "\\":
            continue
        before, after = typed[max(found.start() - _NEAR, 0) : found.start()], typed[end : end + _NEAR]
        if word := found[1]:
            in_math = bool(dollars % 2 and "$" in after and _MATH_OPEN.search(before))
            if is_path or _is_latex(word, before, after, in_math, by_program) or _is_folder(word, before, by_program):
                return found[0]
            if not by_program and (_is_unlikely(word, after) or _is_file_name(word, before, after)):
                return found[0]
        elif not by_program and _is_latex_sign(found[2], before, after):
            return found[0]
    return None


def doubtful_backslash(typed: str, *, in_json: bool) -> str | None:
    r"""Like `meant_backslash`, for a tab or line break that may as well be part of a path, as in "data\nitrogen"."""
    if in_json or _BY_A_PROGRAM.search(typed):
        return None
    words = (found[1] for found in _IN_A_WORD.finditer(typed) if found[1])
    return next((word for word in words if word[1] == "t" or " " not in typed), None)


def _is_latex(word: str, before: str, after: str, in_math: bool, by_program: bool) -> bool:
    if _COMMANDS.match(word):
        return True
    if not _SHORT_COMMANDS.match(word):
        is_command = word[0] == "t" and len(word) > 2 and word.islower()  # Nobody puts a tab in a formula.
        return is_command and not by_program and (in_math or after.startswith("{"))
    if in_math or after.startswith(("{", "^", "$")):
        return True
    if word in ("ne", "ni"):  # In many languages, a line may start with the word e or i.
        return False
    starts_a_line = re.match(r"[:.)]\s|\.[a-z]| =|-[a-z]", after) and not before.endswith(" ")
    return not by_program and not starts_a_line and (word == "nu" or before.endswith((" ", '"', "(", "{", "=")))


def _is_folder(word: str, before: str, by_program: bool) -> bool:
    known = bool(_FOLDERS.match(word))
    if known and not by_program:
        return True
    if not before.endswith(":") and by_program:
        return False
    if not _PATH_START.search(before):
        return False
    if by_program or _LABEL.search(before):
        return known
    return word[0] not in "nt" or word[1:2].islower() or word[1:2].isdigit()


def _is_file_name(word: str, before: str, after: str) -> bool:
    """As in "see scripts\\tidy.R": a line may start with the name of a file, but a tab hardly cuts one."""
    return before[-1:].isalnum() and word[0] == "t" and word[1:2].islower() and bool(_REST_OF_FILE_NAME.match(after))


def _is_unlikely(word: str, after: str) -> bool:
    """An escape for a character that no text holds, or that a program would have written as it is."""
    if word[0] in "abefrv0":
        return len(word) > 1 and not word[1].isupper()
    if word[0] in "LNP":
        return (len(word) > 2 and word[1:3].islower()) or after.startswith("{")
    return bool(re.match(r"x[2-7]", word)) and not word.upper().startswith("X7F")


def _is_latex_sign(sign: str, before: str, after: str) -> bool:
    if sign == "_":  # A no-break space. After a number, a program may have meant that.
        return before[-1:].isalpha() and after[:1].isalnum()
    if sign == " ":  # Programs write this one only at the start of a line.
        return bool(before.rpartition("\n")[2].strip())
    return bool(_UMLAUT.match(f"{before[-1:]}\\{sign}{after}"))
