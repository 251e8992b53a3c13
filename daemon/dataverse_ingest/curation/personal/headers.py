"""What a column's header says of its values, in English, Dutch, German, French, Spanish and Portuguese."""

import functools
import re
import unicodedata
from typing import NamedTuple

from dataverse_ingest.curation.personal import Identifier

PHONE_WORDS = (
    r"\w*phone\w*|tel|tele?fo+n\w*|\w+telefon\w*|telnr|tel[ef]|tlf|tfno|mobile?|mobiel\w*|mobil(?:funk)?nummer|gsm"
    r"|handy\w*|rufnummer|portable|movil|celular|telemovel|whats ?app|fax|cell (?:no|nr|number)|contact (?:no|number)"
)
NATIONAL_WORDS = (
    r"bsn|burgerservice\w*|sofi\w*|rijksregister\w*|insz|niss|ssn|social (?:security|insurance)|nino|nhs|sin|ni number"
    r"|national (?:id\w*|insurance|number|regist\w+)|passport|paspoort\w*|passeport|pasaporte|passaporte|passnummer"
    r"|reisepass\w*|\w*ausweis\w*|steuer ?(?:id\w*|nummer)|id ?nr|\w*versicherungsn\w+|sv ?(?:nr|nummer)|ahv|avs|nir"
    r"|insee|secu|securite sociale|seguridad social|dni|nie|nif|nss|curp|rut|cedula|cpf|rg|contribuinte|cidadao|pesel"
    r"|codice fiscale|personnummer|fodselsnummer|cpr|hetu|aadhaar|tax (?:id\w*|number)|(?:id|identity) card"
    r"|citizen (?:id|service)|personal (?:id\w* )?(?:number|code)|driv\w+ (?:s )?licen[cs]e|documento de identidade?"
)
BIRTH_WORDS = (
    r"dob|d o b|birth ?(?:date|day|dt)|date ?(?:of ?)?birth|bdate|bday|born|geboorte ?dat\w*|geboren|geb ?dat\w*"
    r"|geburts ?(?:dat\w*|tag)|naissance|datenaiss\w*|ddn|nee? le|nee? e le|nacimiento|fecha ?nac\w*|f ?nac|nacid[oa]"
    r"|nascimento|d(?:ata|t) ?nasc\w*|nascid[oa]|verjaardag|cumpleanos"
)
_PEOPLE = (
    r"participante?s?|respondente?s?|patiente?s?|pacientes?|persone?s?|personnes?|persoon|personas?|pessoas?|subjects?"
    r"|interviewees?|informante?s?|deelnemers?|teilnehm\w+|proband\w*|befragte\w*|repondante?s?|enquetee?|sujet"
    r"|encuestad[oa]s?|entrevistad[oa]s?|customers?|cliente?s?|klant|kunden?|employees?|medewerker|mitarbeiter\w*"
    r"|students?|pupil|leerling|schuler\w*|eleve|alumn[oa]|alun[oa]|child|kind|enfant|mother|father|moeder|vader"
    r"|mutter|vater|mere|pere|madre|padre|mae|pai|guardian|spouse|caregiver|owner|eigenaar|farmer|household|donor"
    r"|volunteer|member|passenger|applicant|recipient|resident|contact|contactpersoon|ansprechpartner\w*|kontakt"
    r"|contacto|contato|users?|utente|your|uw|je|jouw|ihr|ihre|dein|votre|su|tu|seu|sua"
)
_ORGANISMS = (
    r"species|taxon\w*|taxa|genus|scientific|latin|vernacular|soort\w*|artname|espece|especie|cientifico|scientifique"
    r"|wetenschappelijke|wissenschaftlicher|breed|ras|rasse|raza|raca|sire|dam|animal|dier|tier|cow|calf|dog|cat|horse"
    r"|pet|mice|rats?|mouse id|pups?|calves|bird|litter|strain|herd|cage|plant|tree|cultivar|variety"
    r"|storm|hurricane|wind"  # These have given names too.
)
_PLACES = (
    r"station\w*|\w+station|estacion|estacao|site|sitio|plot|school|schule|ecole|escuela|escola|universit\w+|hospital"
    r"|clinic|compan(?:y|ies)|business|firma?|bedrijf\w*|entreprise|empresa|organi[sz]a\w+|institu\w+|agency|store|shop"
    r"|restaurant|hotel|airport|facility|building|museum|library|park|branch|office|venue|lab|laboratory|publisher"
    r"|server|host|sensor|device|router|gateway|logger|instrument"
)
_OTHER_THINGS = (
    r"common|commun|comun|comum|file\w*|bestand\w*|datei\w*|fichier|archivo|arquivo|variable\w*|var|column|field|gene"
    r"|protein|compound|chemical|drug|product\w*|produ[ik]t\w*|brand|model|item|sample\w*|specimen|monster\w*|probe\w*"
    r"|echantillon|muestra|amostra|country|land|pays|pais|city|town|village|stad|stadt|ville|ciudad|cidade|county"
    r"|state|region|provinc\w+|district|municip\w+|gemeente\w*|gemeinde\w*|commune|place|plaats\w*|ort|locality"
    r"|location|locatie|river|lake|island|ship|team|club|project|title|film|movie|song|album|journal"
    r"|party|colou?r|ver|version|ec|enzyme|barcode|accession|catalog\w*|serial|lot|batch|isbn|issn|ean|gtin|doi|parcel|web|mac"
)
# People who are named for their work or office, as in any citation.
_CREDITS = (
    r"authors?|auteurs?|autor\w*|creators?|contributors?|maintainers?|editors?|directors?|artists?|actors?|actress"
    r"|composer|writer|player|coach|president|senator|candidate|collectors?|recorded by|identified by|investigator"
)
_TRAITS = r"dob|birth\w*|geboorte\w*|geburts\w*|naissance|nacimiento|nascimento"
_TRAITS += r"|age|sex|gender|leeftijd|geslacht|alter|geschlecht|sexe|edad|sexo|genero|idade|consent|diagnosis|income"
_MEASURES = (
    r"weight|wt|gewicht|poids|peso|rate|count|total|foreign|native|population|subscri\w+|users|lines|sales|per"
    r"|strength|length|phase|^(?:number of|aantal|anzahl)"
)
_SURVEY = r"response ?id|respondent ?id|recipient\w*|submission|submitdate|collector id|enumerator|interview\w*"
_NAME = r"names?|naam|namen|noms?|nombres?|nomes?|fullname"

_KINDS = {
    Identifier.EMAIL: r"e ?mail\w*|\w*mail|courriel|correo|correio",
    Identifier.IP: r"ip(?: ?v ?[46])?|ip ?add?r\w*|remote addr\w*",
    Identifier.IBAN: (
        r"iban|bank ?account|account (?:no|nr|number)|\w*rekening ?(?:nummer|nr)|bankrekening|konto ?(?:nummer|nr)"
        r"|bankverbindung|compte bancaire|rib|cuenta bancaria|conta bancaria|nib"
    ),
    Identifier.CARD: r"(?:credit|debit|payment) ?card\w*|card (?:no|number)|kreditkarte\w*|carte bancaire|tarjeta",
    Identifier.NATIONAL: NATIONAL_WORDS,
    Identifier.PHONE: rf"{PHONE_WORDS}|^cell$",
    Identifier.BIRTH: rf"{BIRTH_WORDS}|birth|geb",
    Identifier.PASSWORD: (
        r"passwords?|passwd|wachtwoord|passwort|kennwort|mot de passe|contrasena|senha|api ?(?:key|token)"
        r"|(?:access|auth|secret) (?:token|key)"
    ),
    Identifier.LOCATION: (
        r"lat|lon|lng|long|latitude?|longitude?|gps\w*|geo ?(?:location|point)|coord\w*|breedtegraad|lengtegraad"
        r"|breitengrad|langengrad"
    ),
    Identifier.ADDRESS: (
        r"\w*address?(?:es)?|addr|\w*adres(?:se)?|street\w*|straat\w*|strasse\w*|\w*anschrift|rue|domicil(?:e|io)"
        r"|direccion|calle|endereco|morada|rua|logradouro"
    ),
    Identifier.NAME: (
        r"(?:first|given|last|middle|maiden|sur|fore|nick|christian|birth|legal) ?names?|[fl] ?name|name (?:first|last)"
        r"|(?:voor|achter|roep|meisjes|geboorte)na(?:am|men)|(?:vor|nach|geburts|zu|ruf|familien)namen?|familienaam"
        r"|prenoms?|patronyme|nome proprio"
        r"|nom de (?:famille|naissance)|apellidos?|nombre de pila|sobrenome|apelidos?|(?:primeiro|ultimo) nome"
        rf"|(?:{_PEOPLE}|patienten)(?:name|naam)"
    ),
}


class HeaderMeaning(NamedTuple):
    kinds: tuple[Identifier, ...]  # What it announces. NAME only if that is plainly a person's.
    name: bool  # It announces the name of somebody or something.
    person: bool
    organism: bool
    place: bool  # Or an organisation, or a machine.
    thing: bool  # An organism, a place or anything else that is no person.
    credit: bool
    trait: bool
    survey: bool
    home: bool
    postcode: bool
    house_number: bool


def plain(text: str) -> str:
    """In lower case and without accents."""
    if text.isascii():
        return text.lower()
    return "".join(each for each in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(each))


@functools.lru_cache(4096)
def meaning(header: str) -> HeaderMeaning:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", header[:300])
    words = " ".join(re.findall(r"[a-z]+", plain(spaced)))

    def has(pattern: str) -> bool:
        return bool(_whole_words(pattern).search(words))

    organism, place, name = has(_ORGANISMS), has(_PLACES), has(_NAME)
    person, thing = has(_PEOPLE), organism or place or has(_OTHER_THINGS)
    kinds = [kind for kind, pattern in _KINDS.items() if has(pattern)]
    if kinds and has(_MEASURES):
        kinds = []
    if name and (person or has(r"full ?name|volledige|vollstandiger|complet[oa]?")) and not thing and not kinds:
        kinds.append(Identifier.NAME)
    home = has(
        r"home|house|household|hh|dwelling|residen\w+|woon\w*|thuis|wohn\w*|domicil\w+|hogar|casa|^location l\w+$"
    )
    postcode = has(r"post ?code|postal code|zip ?code|zip|plz|postleitzahl|cod(?:e|igo) postal|cep")
    house_number = has(r"house ?(?:number|no|nr)|huis ?(?:nummer|nr)|haus ?(?:nummer|nr)")
    context = has(_CREDITS), has(_TRAITS), has(_SURVEY), home, postcode, house_number
    return HeaderMeaning(tuple(kinds), name, person, organism, place, thing, *context)


@functools.cache
def _whole_words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")
