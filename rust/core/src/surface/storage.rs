//! A surface as JSON text, and as a file. `docs/storage.md` describes the format.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Extrapolation, Slice, Surface};
use crate::errors::{Error, Result};
use crate::interpolated::InterpolatedSmile;
use crate::mixture::MixtureSmile;
use crate::raw::RawSvi;
use crate::ssvi::{Phi, Rho, Ssvi};

const FORMAT: &str = "volsmith-surface";
const VERSION: u64 = 1;
/// Above the size of a surface with the most slices and points allowed.
const MAX_BYTES: usize = 64 << 20;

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
    #[serde(skip_serializing_if = "Option::is_none")]
    ssvi: Option<ClosedForm>,
    slices: Vec<Entry>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct ClosedForm {
    rho: Rho,
    phi: Phi,
}

/// One expiry. Which of the optional fields it has depends on the model.
macro_rules! entry {
    ($($field:ident: $kind:ty),+) => {
        #[derive(Default, Deserialize, Serialize)]
        #[serde(deny_unknown_fields)]
        struct Entry {
            t: f64,
            $(#[serde(skip_serializing_if = "Option::is_none")] $field: Option<$kind>),+
        }
    };
}

entry!(forward: f64, discount: f64, a: f64, b: f64, rho: f64, m: f64, sigma: f64, theta: f64, k: Vec<f64>, w: Vec<f64>, variance: f64, nodes: Vec<f64>, values: Vec<f64>);

fn needed<T>(name: &str, field: &mut Option<T>) -> Result<T> {
    field.take().ok_or_else(|| Error::Usage(format!("missing field `{name}`")))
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
    fn column(&self, name: &str, value: fn(&Entry) -> Option<f64>) -> Result<Option<Vec<f64>>> {
        let values: Vec<f64> = self.slices.iter().filter_map(value).collect();
        match values.len() {
            0 => Ok(None),
            count if count == self.slices.len() => Ok(Some(values)),
            _ => Err(Error::Usage(format!("only some slices have a {name}"))),
        }
    }

    /// Each expiry's smile. `take` removes the fields that it uses, and none may be left.
    fn smiles<T>(&mut self, take: impl Fn(&mut Entry) -> Result<T>) -> Result<Vec<(f64, T)>> {
        let smile = |(index, entry): (usize, &mut Entry)| {
            let smile = take(entry).map_err(|error| error.at(index))?;
            let Entry { a, b, rho, m, sigma, theta, k, w, variance, nodes, values, .. } = entry;
            let numbers = [a, b, rho, m, sigma, theta, variance].iter().any(|x| x.is_some());
            if numbers || [k, w, nodes, values].iter().any(|x| x.is_some()) {
                return Err(Error::Usage(format!("slice {index} has fields of another model")));
            }
            Ok((entry.t, smile))
        };
        self.slices.iter_mut().enumerate().map(smile).collect()
    }

    fn surface(mut self) -> Result<Surface> {
        let (model, beyond) = (std::mem::take(&mut self.model), self.extrapolation.parse()?);
        let mut surface = match (model.as_str(), self.ssvi.take()) {
            ("svi", None) => {
                let smiles = self.smiles(|e| {
                    let (a, b) = (needed("a", &mut e.a)?, needed("b", &mut e.b)?);
                    let (rho, m) = (needed("rho", &mut e.rho)?, needed("m", &mut e.m)?);
                    RawSvi::new(a, b, rho, m, needed("sigma", &mut e.sigma)?)
                });
                Surface::from_slices(smiles?, beyond)
            }
            ("ssvi", Some(ClosedForm { rho, phi })) => {
                let thetas = self.smiles(|entry| needed("theta", &mut entry.theta))?;
                Surface::from_ssvi(Ssvi::new(rho, phi)?, thetas, beyond)
            }
            ("mixture", None) if beyond == Extrapolation::Shift => {
                let smiles = self.smiles(|e| {
                    let (nodes, values) =
                        (needed("nodes", &mut e.nodes)?, needed("values", &mut e.values)?);
                    MixtureSmile::new(nodes, values, needed("variance", &mut e.variance)?)
                });
                Surface::from_mixture(smiles?)
            }
            ("linear" | "cubic", None) => {
                let smiles = self.smiles(|e| {
                    InterpolatedSmile::new(
                        needed("k", &mut e.k)?,
                        needed("w", &mut e.w)?,
                        model == "cubic",
                    )
                });
                Surface::from_interpolated(smiles?, beyond)
            }
            _ => Err(Error::Usage(format!(
                "model {model:?} is unknown, or at odds with the other fields"
            ))),
        }?;
        if let Some(forwards) = self.column("forward", |slice| slice.forward)? {
            surface = surface.with_forwards(&forwards)?;
        }
        if let Some(discounts) = self.column("discount", |slice| slice.discount)? {
            surface = surface.with_discounts(&discounts)?;
        }
        surface.with_calendar(self.calendar).with_interpolation(self.interpolation.parse()?)
    }
}

impl Surface {
    /// Indented JSON from which [`Self::from_json`] recovers every bit.
    pub fn to_json(&self) -> String {
        let (forwards, discounts) = (self.forwards(), self.discounts());
        let slice = |(j, (t, slice)): (usize, &(f64, Slice))| {
            let [forward, discount] = [&forwards, &discounts].map(|all| all.as_ref().map(|v| v[j]));
            let entry = Entry { t: *t, forward, discount, ..Entry::default() };
            match (self.ssvi(), slice) {
                (Some((_, thetas)), _) => Entry { theta: Some(thetas[j].1), ..entry },
                (None, Slice::Svi(smile)) => {
                    let [a, b, rho, m, sigma] = smile.parameters().map(Some);
                    Entry { a, b, rho, m, sigma, ..entry }
                }
                (None, Slice::Mixture(smile)) => {
                    let (nodes, values) = (Some(smile.nodes.clone()), Some(smile.values.clone()));
                    Entry { variance: Some(smile.variance), nodes, values, ..entry }
                }
                (None, Slice::Interpolated(smile)) => {
                    let (k, w) = smile.points();
                    Entry { k: Some(k.into()), w: Some(w.into()), ..entry }
                }
            }
        };
        let document = Document {
            format: FORMAT.into(),
            version: VERSION,
            model: self.model().into(),
            interpolation: self.interpolation.name().into(),
            extrapolation: self.extrapolation.name().into(),
            calendar: self.calendar,
            ssvi: self.ssvi().map(|(ssvi, _)| ClosedForm { rho: ssvi.rho, phi: ssvi.phi }),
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
