//! `maczone map` and `maczone replay --map`: a self-contained page that draws zones.

mod film;
mod snapshot;

use std::io::Write;
use std::path::{Path, PathBuf};

pub use film::Film;

use crate::image::ImageArgs;
use crate::{Failure, Verdict, files};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    image: ImageArgs,
    /// Where to write the page; `-` is standard output, the default
    #[arg(short, long, value_name = "HTML")]
    output: Option<PathBuf>,
}

pub fn run(args: &Args, out: &mut impl Write) -> Result<Verdict, Failure> {
    let output = args.output.as_deref().unwrap_or(Path::new("-"));
    files::check_distinct(&args.image.path, &[output])?;
    let image = args.image.load()?;
    files::save(output, Film::still(&files::name(&args.image.path), &image).as_bytes(), out)?;
    Ok(image.strict_verdict())
}

/// The page around `data`, which is JSON. Users' text is only ever in there, where `<` is escaped,
/// and the page's script shows it through `textContent`.
fn page(data: &str) -> String {
    format!(
        "{}<style>\n{}</style>\n<script type=\"application/json\" id=\"data\">{}</script>\n<script>\n{}{}{}</script>\n</html>\n",
        include_str!("page.html"),
        include_str!("page.css"),
        data.replace('<', "\\u003c"),
        include_str!("model.js"),
        include_str!("draw.js"),
        include_str!("page.js"),
    )
}
