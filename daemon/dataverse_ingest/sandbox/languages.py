"""The vocabulary of the citation block's `language` field: ISO 639-3, as Dataverse spells it."""

import iso639

# fmt: off
SPELLINGS = {
    "abk": "Abkhaz", "alw": "Alaba-K'abeena", "ben": "Bengali, Bangla", "bih": "Bihari",
    "bod": "Tibetan, Tibetan Standard, Central", "bql": "Bilakura", "cat": "Catalan, Valencian",
    "chu": "Old Church Slavonic", "clm": "Clallam", "daz": "Dao", "dek": "Dek", "div": "Maldivian, Dhivehi, Divehi",
    "ell": "Greek (modern)", "fas": "Persian (Farsi)", "ful": "Fula, Fulah", "gkd": "Magi (Madang Province)",
    "gla": "Gaelic, Scottish Gaelic", "gmg": "Magiyi", "grn": "Guaraní", "gwi": "Gwich'in", "haa": "Han",
    "hat": "Haitian Creole, Haitian", "heb": "Hebrew (modern)", "iii": "Nuosu", "ina": "Interlingua",
    "kal": "Greenlandic, Kalaallisut", "kci": "Kamantan", "kik": "Kikuyu, Gikuyu", "ktz": "Juǀ'hoan",
    "kua": "Kuanyama, Kwanyama", "kwk": "Kwakiutl", "lim": "Limburgan, Limburger, Limburgish",
    "ltz": "Luxembourgish, Letzeburgesch", "mar": "Marathi (Marāṭhī)", "mhn": "Mócheno", "mmi": "Musar",
    "mri": "Māori", "msa": "Malay", "nav": "Navajo, Navaho", "nbl": "Southern Ndebele", "nde": "Northern Ndebele",
    "nep": "Nepali", "new": "Newari", "nte": "Nathembo", "nya": "Chichewa, Chewa, Nyanja", "oci": "Occitan",
    "oji": "Ojibwe, Ojibwa", "ori": "Oriya", "oss": "Ossetian, Ossetic", "pan": "Panjabi, Punjabi", "pli": "Pāli",
    "pus": "Pashto, Pushto", "run": "Kirundi", "san": "Sanskrit (Saṁskṛta)", "sin": "Sinhala, Sinhalese",
    "spa": "Spanish, Castilian", "swa": "Swahili", "uig": "Uighur, Uyghur", "zha": "Zhuang, Chuang", "zmp": "Mpuono",
}
UNLISTED = {"guq", "hnm", "luh", "mot", "oak", "sjc", "slc", "src", "tci", "vro", "ynb"}
# fmt: on


def languages() -> dict[str, list[str]]:
    """Each term, with the codes and other names that the server takes for it."""
    terms = {name: [code, *name.split(", ")] for code, name in SPELLINGS.items()}
    for language in iso639.iter_langs():
        if language.pt3 and language.pt3 not in UNLISTED:
            others = terms.setdefault(SPELLINGS.get(language.pt3, language.name), [])
            others.extend(filter(None, [language.pt3, language.pt2b, language.pt1, language.name]))
    return {**dict(sorted(terms.items())), "Not applicable": []}
