//! Ciphertext files that are encrypted apart, evaluated together, taken apart and joined.

use crate::cli::Shell;

/// Three rows of one value in `a.ct`, one row in `b.ct`, and their sums in `sum.ct`.
fn with_files(keygen: &str) -> Shell {
    let shell = Shell::new();
    shell.write("short.toml", "preset = 'direct'\nlength = 24");
    shell.write("rows.txt", "1\n2\n-1\n");
    shell.ok(&format!("keygen {keygen} --out keys --seed 1"));
    shell.ok("encrypt --key keys/public.key --bits 2 --inputs rows.txt --out a.ct --seed 2");
    shell.ok("encrypt --key keys/secret.key --bits 2 1 --out b.ct --seed 3");
    shell.ok("eval --key keys/eval.key --circuit add:2 a.ct b.ct --out sum.ct");
    shell
}

#[test]
fn files_compose() {
    for keygen in ["--preset toy --depth 2", "--params short.toml"] {
        let shell = with_files(keygen);
        let result = |line: &str| {
            shell.ok(&format!("{line} --out out.ct"));
            shell.ok("decrypt --key keys/secret.key out.ct").replace("0x", "").replace('\n', ";")
        };
        assert_eq!(result("eval --key keys/eval.key --circuit add:2 sum.ct a.ct"), "3;1;3;");
        assert_eq!(result("take sum.ct --rows 2-,1"), "3;0;2;");
        assert_eq!(result("concat a.ct sum.ct b.ct --key keys/eval.key"), "1;2;3;2;3;0;1;");
        assert_eq!(result("join b.ct sum.ct --key keys/eval.key"), "1 2;1 3;1 0;");
        shell.ok("encrypt --key keys/public.key --bits 1,8,3 1 200 5 --out wide.ct");
        assert_eq!(result("take wide.ct --values 3,1-2"), "5 1 c8;");
        assert_eq!(result("join a.ct wide.ct"), "1 1 c8 5;2 1 c8 5;3 1 c8 5;");
    }
}

#[test]
fn refusals_name_the_files_and_change_nothing() {
    let shell = with_files("--preset toy --depth 1");
    shell.ok("take a.ct --rows 1-2 --out two.ct");
    let before = shell.snapshot();
    let eval = "eval --key keys/eval.key --circuit add:2";
    shell.fails(&format!("{eval} a.ct two.ct --out x.ct"), 1, "(a.ct) has 3 rows, and set 2 of 2 (two.ct) has 2 rows");
    shell.fails(&format!("{eval} a.ct a.ct b.ct --out x.ct"), 1, "3 values of 2 + 2 + 2 bits");
    shell.fails(&format!("{eval} a.ct b.ct --out b.ct"), 1, "b.ct");
    shell.fails("concat a.ct two.ct --out two.ct", 1, "two.ct");
    shell.fails("concat a.ct sum.ct --out x.ct", 1, "evaluation key");
    shell.fails("take a.ct --rows 4 --out x.ct", 2, "a.ct has 3 rows, and so no row 4");
    shell.fails("take a.ct --rows 0 --out x.ct", 2, "from 1 up");
    shell.fails("take keys/public.key --rows 1 --out x.ct", 1, "not ciphertexts");
    shell.fails("encrypt --key keys/public.key --bits 0 0 --out x.ct", 2, "at least 1 bit");
    shell.fails("encrypt --key keys/public.key --bits 8 256 --out x.ct", 2, "8 bits");
    shell.fails("encrypt --key keys/public.key --bits 8,8 1 --out x.ct", 2, "--bits takes 2 values");
    shell.fails("keygen --out more", 2, "--circuit or --depth");
    assert_eq!(shell.snapshot(), before);
}
