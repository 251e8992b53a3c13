"""Files and folders that programs leave behind unasked, and that nobody means to publish."""

import re

_NAMES = (
    # macOS
    r"\.DS_Store|\._.*|__MACOSX|Icon[\r\uf00d]|\.localized|\.AppleDouble|\.AppleDB|\.AppleDesktop|\.LSOverride",
    r"\.Trashes|\.Spotlight-V100|\.fseventsd|\.TemporaryItems|\.DocumentRevisions-V100|\.VolumeIcon\.icns|\.apdisk",
    r"\.com\.apple\.timemachine\.\w+",
    # Windows, and the mark that it puts on a download, as it looks on other systems
    r"Thumbs\.db(:encryptable)?|ehthumbs(_vista)?\.db|desktop\.ini|\$RECYCLE\.BIN|System Volume Information",
    r".+[:\uf03a]Zone\.Identifier",
    # Linux desktops, file servers and sync clients
    r"\.Trash(-\d+)?|\.directory|lost\+found|\.nfs[0-9a-f]{8,}|\.fuse_hidden[0-9a-f]+|\.smbdelete\w+|\.goutputstream-\w+",
    r"@eaDir|#recycle|\.dropbox(\.attr|\.cache)?|\.stfolder|\.stversions",
    # Locks and swap files of Microsoft Office, LibreOffice, Vim and Emacs
    r"~\$.+|~WR[A-Z]\d{4}\.tmp|\.~lock\..*#|\..+\.sw[nop]|\.#.+|#.+#",
    # Editors' backups, which may hold the text of a restricted file, and their settings for a project
    r".+\.\w{1,8}~|\.idea|\.vscode|\.vs",
    # Version control and caches. A .gitignore was written by a person, and stays.
    r"\.git|\.svn|\.hg|\.bzr|__pycache__|\.ipynb_checkpoints|\.pytest_cache|\.mypy_cache|\.Rproj\.user|\.Rhistory",
)
_LEFTOVER = re.compile("|".join(_NAMES), re.IGNORECASE | re.DOTALL)


def is_leftover(path: str) -> bool:
    """Whether a program left this file or folder behind, or a folder that it lies in. The path is relative."""
    return leftover_in(path) is not None


def leftover_in(path: str) -> str | None:
    """The path up to its first step that a program left behind, so that a folder can be mentioned once."""
    steps = path.split("/")
    return next(("/".join(steps[:end]) for end, step in enumerate(steps, 1) if _LEFTOVER.fullmatch(step)), None)
