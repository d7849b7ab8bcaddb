import codecs

import pytest

TOML = """# Prédateur et proie
title = "Modèle à côté"

[equations]
é = "r*é*(1 - é/K)"

[parameters]
r = 1.5
K = 3
"""
ODE = """# Prédateur et proie
par r=1.5, K=3
é'=r*é*\\
  (1-é/K)
init é=1
done
"""
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "two marks": lambda text: codecs.BOM_UTF8 + text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big end first": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16, no mark": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "one stray byte": lambda text: text.encode().replace("é".encode(), b"\xe9", 1),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CRLF converted twice": lambda text: text.replace("\n", "\r\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace("\n", "\t\n\t").replace(" = ", "\t=\t").replace("par ", "par\t"),
    "no-break spaces": lambda text: text.replace(" = ", "\xa0=\xa0").replace("par ", "par\xa0"),
    "no last line end": str.rstrip,
    "end-of-file mark": lambda text: text + "\x1a",
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize(("text", "name"), [(TOML, "a b.toml"), (ODE, "a b.ode")], ids=["toml", "ode"])
def test_a_file_reads_the_same_however_it_was_saved(load, way, text, name):
    model = load(SAVED[way](text), name)
    assert model == load(text, name)
    assert (model.states, model.parameters) == (("é",), {"r": 1.5, "K": 3})


@pytest.mark.parametrize(
    ("words", "encoding"), [("Хищник", "cp1251"), ("捕食者", "gbk"), ("捕食者、表", "cp932")]
)
def test_another_code_page_is_refused_unless_only_comments_use_it(load, refusal, words, encoding):
    rest = '\n[equations]\nx = "-x"\n'
    assert load(f"# {words}{rest}".encode(encoding)).states == ("x",)
    message = refusal(f'\ntitle = "{words}"{rest}'.encode(encoding))
    assert "line 2" in message and "save it as UTF-8" in message


@pytest.mark.parametrize("data", [b"\x89HDF\r\n\x1a\n\0\0\0", b"PK\x03\x04\x14\0\x06\0", b"\xff\xfea"])
def test_a_binary_file(refusal, data):
    assert "not a text file" in refusal(data)
