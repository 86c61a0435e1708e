//! `maczone map` and `maczone replay --map`: a self-contained page that draws zones.

mod film;

use std::io::Write;
use std::path::PathBuf;

pub use film::Film;

use crate::image::ImageArgs;
use crate::{Failure, Verdict, files};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    image: ImageArgs,
    /// Where to write the page [default: standard output]
    #[arg(short, long, value_name = "HTML")]
    output: Option<PathBuf>,
}

pub fn run(args: &Args, out: &mut impl Write) -> Result<Verdict, Failure> {
    let image = args.image.load()?;
    let page = Film::still(&files::name(&args.image.path), &image);
    match &args.output {
        Some(path) => {
            files::check_distinct(&args.image.path, path)?;
            files::save(path, page.as_bytes())?;
        }
        None => out.write_all(page.as_bytes())?,
    }
    Ok(Verdict::Fine)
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
