//! A surface as JSON text, and as a file. `docs/storage.md` describes the format.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Surface;
use crate::errors::{Error, Result};
use crate::raw::RawSvi;

const FORMAT: &str = "volsmith-surface";
const VERSION: u64 = 1;
const MODEL: &str = "svi";
const INTERPOLATION: &str = "variance";
/// About five times the size of a surface with the most slices allowed.
const MAX_BYTES: usize = 16 << 20;

/// What every version has. It is read first, so that a newer file is not taken for a damaged one.
#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<u64>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Document {
    format: String,
    version: u64,
    model: String,
    interpolation: String,
    extrapolation: String,
    calendar: bool,
    slices: Vec<Slice>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Slice {
    t: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    forward: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    discount: Option<f64>,
    a: f64,
    b: f64,
    rho: f64,
    m: f64,
    sigma: f64,
}

/// The cause can quote the file, so it is cut short and its control characters are removed.
fn damaged(cause: impl ToString) -> Error {
    let cause: String = cause.to_string().chars().filter(|c| !c.is_control()).take(300).collect();
    Error::Format(format!("the surface is damaged: {cause}"))
}

fn too_large() -> Error {
    Error::Format(format!("not a volsmith surface: it is larger than {} MiB", MAX_BYTES >> 20))
}

impl Document {
    fn column(&self, name: &str, value: fn(&Slice) -> Option<f64>) -> Result<Option<Vec<f64>>> {
        let values: Vec<f64> = self.slices.iter().filter_map(value).collect();
        match values.len() {
            0 => Ok(None),
            count if count == self.slices.len() => Ok(Some(values)),
            _ => Err(Error::Usage(format!("only some slices have a {name}"))),
        }
    }

    fn surface(&self) -> Result<Surface> {
        let fixed =
            [("model", &self.model, MODEL), ("interpolation", &self.interpolation, INTERPOLATION)];
        if let Some((name, found, known)) =
            fixed.into_iter().find(|(_, found, known)| found != known)
        {
            return Err(Error::Usage(format!("{name} must be {known:?}, not {found:?}")));
        }
        let slice = |(index, s): (usize, &Slice)| {
            Ok((s.t, RawSvi::new(s.a, s.b, s.rho, s.m, s.sigma).map_err(|error| error.at(index))?))
        };
        let slices = self.slices.iter().enumerate().map(slice).collect::<Result<_>>()?;
        let mut surface = Surface::from_slices(slices, self.extrapolation.parse()?)?;
        if let Some(forwards) = self.column("forward", |slice| slice.forward)? {
            surface = surface.with_forwards(&forwards)?;
        }
        if let Some(discounts) = self.column("discount", |slice| slice.discount)? {
            surface = surface.with_discounts(&discounts)?;
        }
        Ok(surface.with_calendar(self.calendar))
    }
}

impl Surface {
    /// Indented JSON from which [`Self::from_json`] recovers every bit.
    pub fn to_json(&self) -> String {
        let (forwards, discounts) = (self.forwards(), self.discounts());
        let slice = |(j, &(t, RawSvi { a, b, rho, m, sigma })): (usize, &(f64, RawSvi))| {
            let [forward, discount] = [&forwards, &discounts].map(|all| all.as_ref().map(|v| v[j]));
            Slice { t, forward, discount, a, b, rho, m, sigma }
        };
        let document = Document {
            format: FORMAT.into(),
            version: VERSION,
            model: MODEL.into(),
            interpolation: INTERPOLATION.into(),
            extrapolation: self.extrapolation.name().into(),
            calendar: self.calendar,
            slices: self.slices.iter().enumerate().map(slice).collect(),
        };
        serde_json::to_string_pretty(&document).expect("plain fields always serialise") + "\n"
    }

    /// Reads what this or any earlier release wrote.
    pub fn from_json(text: &str) -> Result<Self> {
        if text.len() > MAX_BYTES {
            return Err(too_large());
        }
        let text = text.trim_start_matches('\u{feff}');
        if !text.trim_start().starts_with('{') {
            let cause =
                if text.trim().is_empty() { "it is empty" } else { "it is not a JSON object" };
            return Err(Error::Format(format!("not a volsmith surface: {cause}")));
        }
        let header: Header = serde_json::from_str(text).map_err(damaged)?;
        if header.format.as_deref() != Some(FORMAT) {
            return Err(Error::Format(format!(
                "not a volsmith surface: \"format\" is not {FORMAT:?}"
            )));
        }
        match header.version {
            Some(VERSION) => {
                serde_json::from_str::<Document>(text).map_err(damaged)?.surface().map_err(damaged)
            }
            Some(newer) if newer > VERSION => Err(Error::Format(format!(
                "the surface has format version {newer}, which is newer than this release reads \
                 ({VERSION}): upgrade volsmith"
            ))),
            _ => Err(damaged("it has no valid format version")),
        }
    }

    /// Writes the surface so that `path` holds either its old content or all of the new.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        replace(path, self.to_json().as_bytes())
            .map_err(|source| Error::Io { path: path.into(), source })
    }

    /// Reads a file written by [`Self::save`].
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let (path, mut bytes) = (path.as_ref(), Vec::new());
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|source| Error::Io { path: path.into(), source })?;
        let surface = match std::str::from_utf8(&bytes) {
            _ if bytes.len() > MAX_BYTES => Err(too_large()),
            Ok(text) => Self::from_json(text),
            Err(_) => Err(Error::Format("not a volsmith surface: it is not UTF-8 text".into())),
        };
        surface.map_err(|error| Error::Format(format!("{path:?}: {error}")))
    }
}

/// Writes beside the target and renames. A link is followed, and permissions are kept.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let existing = path.metadata().ok();
    if existing.as_ref().is_some_and(|found| !found.is_file()) {
        // A pipe or a device has no content to lose, and must not be renamed over.
        return std::fs::write(path, bytes);
    }
    if existing.as_ref().is_some_and(|found| found.permissions().readonly()) {
        return Err(io::Error::new(io::ErrorKind::PermissionDenied, "the file is read-only"));
    }
    let target = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let mut builder = tempfile::Builder::new();
    // As for any new file: the umask narrows this.
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let folder = target.parent().unwrap_or(&target);
    folder.metadata()?;
    let mut file = builder.prefix(".volsmith-").tempfile_in(folder)?;
    if let Some(found) = existing {
        file.as_file().set_permissions(found.permissions())?;
    }
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(target).map(drop).map_err(|failure| failure.error)
}
