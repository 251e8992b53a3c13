"""The sentences by which Dataverse tells why it refuses, as patterns.

Its messages repeat what depositors wrote, so a sentence counts only where the server's own reason begins.
"""

import re

# What the server puts before its reason.
_OPENING = re.compile(
    r"(?:There was an error when trying to add the new file\.\s*"
    r"|Bad Request\. The API request cannot be completed with the parameters supplied\. Details: "
    r"|Problem trying to update restriction status on [^:]*: "
    r"|File deletes failed for dataset ID \d+ \(CommandException\): "
    r"|CommandException updating DatasetVersion from \w+ job: "
    r"|Dataset Submission Failed - "
    r"|cause was null!\s*)*"
)
_TOO_LARGE = r"The file you are trying to upload is too large to be uploaded to this dataset\. "

NO_SUCH_CALL = r"API endpoint does not (exist on this server|support this method)"
NOT_PERMITTED = r"(User \S+ is|You are) not permitted|You do not have permission to edit"
UNREADABLE_PID = r"Bad dataset ID number"
RATE_LIMIT = r"\w+ failed: Rate limited due to too many requests"
NOT_SAVED = r"Failed to add file to dataset"  # For whatever cause, a lock or a rate limit too.
NOT_STORED = r"Failed to save the content of"  # Also for a file that no longer fits the quota or the limit on files.
NOT_STORED_CAUSES = "a storage quota, a limit on files or a full disk may be the cause"

BAD_METADATA = (
    r"Validation Failed|Error parsing (Json|dataset)|Invalid value|Terms of Use and Access are invalid"
    r"|Dataset must have a valid license|The dataset could not be created due to the datasetType"
    r"|Updating system metadata in block|This dataset cannot be published because it has failed an external"
)
UNRESOLVED_PID = r"Provided PID does not exist|Cannot validate PID"  # These come with a 500.
BAD_PID = (
    r"Cannot parse the PID parameter|PID parameter contains|Cannot import a dataset that has a PID"
    r"|Persistent identifier \S+ already exists|Dataset with identifier .* already exists|PID Provider"
    rf"|{UNRESOLVED_PID}"
)
LANGUAGE_NEEDED = r"Specified metadatalanguage \("
EMBARGO_REASON = r"An embargo reason (is required|cannot be blank)"
BAD_REQUEST = (
    r"Cannot find role named|Assignee not found|Date available can not"
    r"|(Published datasets should|The dataset must) contain at least one data file"
)

PUBLIC_INSTALLATION = r"Restricting files is not permitted on a public installation"
FILE_TOO_LARGE = rf"This file size \([^)]*\) exceeds the size limit|{_TOO_LARGE}The maximum"
MEMBER_TOO_LARGE = r"A file contained in this zip file exceeds the size limit"
TOO_MANY_MEMBERS = r"The number of files in the zip archive is over the limit \((\d+)\)"
NOT_UNZIPPED = r"Failed to unzip the file"
TOO_MANY_FILES = r"Number of files can not exceed the maximum"
NO_ROOM = (
    r"(This file \([^)]*\) exceeds|Unzipped files exceed) the remaining storage quota"
    rf"|{_TOO_LARGE}The remaining|{TOO_MANY_FILES}"
)

OUTDATED = r"Internal version timestamp \S+ is outdated"
NOT_MINOR = r"Cannot (publish|release) as minor version"
NOT_INDEXED = r"Dataset is awaiting indexing"
LOCKED_OR_DONE = (
    r"This dataset is locked|Dataset cannot be (edited|published) due to|Latest version of dataset .*is already"
    r"|You cannot submit this dataset for review because it is already"
)

NOT_AUTHORIZED = r"Not authorized to access this object"
BAD_RANGE = r"Error due to Range header"
GUESTBOOK = r"You may not download this file without the required Guestbook response for guestbookID (\d+)"


def find(sentence: str, message: str) -> re.Match[str] | None:
    """The match, if this sentence is the reason that the message gives."""
    return re.match(sentence, _OPENING.sub("", message, count=1))


def size_limit(message: str) -> int | None:
    """A number of bytes that is surely within the limit which the message states, rounded, as in "2.0 GB"."""
    found = find(r"This file size \([^)]*\) exceeds the size limit of (\d+(?:[.,]\d)?) ([KMGT]?)B", message)
    if not found:
        return None
    return int((float(found[1].replace(",", ".")) - 0.05) * 1024 ** " KMGT".index(found[2] or " "))
