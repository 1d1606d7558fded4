use super::*;
use proptest::prelude::*;

const MATRIX: [f64; 6] = [1.0, 0.5, -2.25, 0.0, 1e-3, 4.0];
const CLEAN: &str = "1,0.5,-2.25\n0,0.001,4\n";

fn likeliest(bytes: &[u8]) -> Result<Array, Error> {
    let anything = Expected { fit: &|_| Fit::Exact, rows: &[], columns: &[] };
    Ok(parse("A.csv", bytes, Format::default(), None)?.choose(anything)?.array)
}

fn read(bytes: impl AsRef<[u8]>) -> Array {
    likeliest(bytes.as_ref()).unwrap_or_else(|error| panic!("{error}"))
}

fn refusal(bytes: impl AsRef<[u8]>) -> String {
    likeliest(bytes.as_ref()).unwrap_err().to_string()
}

fn npy(descr: &str, fortran_order: &str, shape: &str, body: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let dict = format!("{{'descr': '{descr}', 'fortran_order': {fortran_order}, 'shape': {shape}, }}   \n");
    [npy::MAGIC, &[1, 0, dict.len() as u8, 0], dict.as_bytes()].concat().into_iter().chain(body).collect()
}

#[test]
fn every_dialect_gives_the_same_matrix() {
    for text in [
        "1,0.5,-2.25\r\n0,0.001,4\r\n",
        "1,0.5,-2.25\r0,0.001,4",
        "\u{feff}1, 0.5, -2.25\n\n0,\t1e-3, +4\n\n",
        "1;0,5;-2,25\n0;1,00E-03;4\n;;\n",
        "sep=;\n1;0.5;-2.25;\n0;0.001;4;\n",
        "1\t0,5\t−2,25\n0\t0,001\t4\n",
        "1|0.5|-2.25\n0|0.001|4\n",
        "   1.0000000e+00   5.0000000e-01  -2.2500000e+00\n   0.0   1.0D-03   4.\n",
        "1 0,5 -2,25\n0 0,001 4\n",
        "1 .5 -2.25;\n0 .001 4;\n",
        "\"1\",\"0,5\",\"-2,25\"\n\"0\",\"0,001\",\"4\"\n",
        "# from savetxt; 2 by 3\n1 0.5 -2.25\n% and a comment\n0 0.001 4\n",
        "Plant 2; sampled at 10 Hz,,\n,,\n\"a, in m\",b,c\n1,0.5,-2.25\n0,0.001,4\n",
        ",,\n,1,0.5,-2.25\n,0,0.001,4\n",
        ",0,1,2\n0,1,0.5,-2.25\n1,0,0.001,4\n",
        ",a,b,c\n0,1,0.5,-2.25\n1,0,0.001,4\n",
        "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",1,0.5,-2.25\n\"2\",0,0.001,4\n",
        "\"V1\" \"V2\" \"V3\"\n\"1\" 1 0.5 -2.25\n\"2\" 0 0.001 4\n",
        "0,1,2\n1.0,0.5,-2.25\n0.0,0.001,4.0\n",
        "row,a,b,c\n0.0,1,0.5,-2.25\n1.0,0,0.001,4\n",
        "step,0,1,2\n0,1,0.5,-2.25\n1,0,0.001,4\n",
        ",0,1,2\np,1,0.5,-2.25\nv,0,0.001,4\n",
        "date,a,b,c\n2024-01-01,1,0.5,-2.25\n2024-01-02,0,0.001,4\n",
        ";a;b;c\nfirst;1;0,5;-2,25\nsecond;0;0,001;4\n",
    ] {
        assert_eq!(read(text), Array { dims: vec![2, 3], data: MATRIX.into() }, "{text}");
    }
}

#[test]
fn every_encoding_gives_the_same_matrix() {
    for text in [CLEAN.into(), format!("\u{feff}Höhe\n{CLEAN}")] {
        let (units, codes) = (text.encode_utf16(), text.chars().map(u32::from));
        assert_eq!(read(units.clone().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).data, MATRIX);
        assert_eq!(read(units.flat_map(u16::to_be_bytes).collect::<Vec<_>>()).data, MATRIX);
        assert_eq!(read(codes.clone().flat_map(u32::to_le_bytes).collect::<Vec<_>>()).data, MATRIX);
        assert_eq!(read(codes.flat_map(u32::to_be_bytes).collect::<Vec<_>>()).data, MATRIX);
    }
    assert_eq!(read([b"H\xf6he\n", CLEAN.as_bytes(), b"\x1a"].concat()).data, MATRIX);
}

#[test]
fn infinities_are_numbers_and_no_header() {
    assert_eq!(read("Inf,-Inf\n1,infinity").data, [f64::INFINITY, -f64::INFINITY, 1.0, f64::INFINITY]);
}

#[test]
fn one_column_with_decimal_commas_is_told_from_two_columns() {
    assert_eq!(read("0,005\n2\n-0,1\n"), Array { dims: vec![3, 1], data: vec![0.005, 2.0, -0.1] });
    assert_eq!(read("1,0\n0,1\n"), Array { dims: vec![2, 2], data: vec![1.0, 0.0, 0.0, 1.0] });
    assert_eq!(read("1,5\n2\n").data, [1.5, 2.0]);
    assert_eq!(read("1,00E-03\n2,50E+00\n").data, [0.001, 2.5]);
}

#[test]
fn a_doubtful_table_is_refused_with_its_place_and_cause() {
    for (text, place, cause) in [
        ("1,2,3\n4,x,6\n", "A.csv:2:3", "`x` is not a number"),
        ("l,2,3\n4,5,6\n", "A.csv:1:1", "`l` is not a number"),
        ("#N/A,#N/A\n1,2.5\n", "A.csv:1:1", "`#N/A` is not a number"),
        ("1,2,3\n4,,6\n", "A.csv:2:", "empty"),
        ("1,2,3\n\n4,5\n", "A.csv:3:3", "this row has 2 numbers, but the first has 3"),
        ("1,500\n2\n", "A.csv:2:1", "decimal commas"),
        ("1.234;0,5\n", "A.csv:1:7", "`1.234` has a point"),
        ("1\t1,234\n", "A.csv:1:3", "decimals or thousands"),
        ("1;1.234,5\n", "A.csv:1:3", "thousands separators"),
        ("a,b\n", "A.csv", "holds no numbers"),
        ("PK\x03\x04", "A.csv", "spreadsheet"),
    ] {
        let message = refusal(text);
        assert!(message.contains(place) && message.contains(cause), "{text}\n{message}");
    }
}

#[test]
fn npy_is_read_in_either_order_and_in_each_type() {
    let by_column = [0, 3, 1, 4, 2, 5].map(|index| MATRIX[index]);
    assert_eq!(read(npy("<f8", "False", "(2, 3)", MATRIX.map(f64::to_le_bytes).concat())), read(CLEAN));
    assert_eq!(read(npy(">f8", "True", "(2, 3)", by_column.map(f64::to_be_bytes).concat())), read(CLEAN));
    assert_eq!(read(npy("<f4", "False", "()", 0.5f32.to_le_bytes())).data, [0.5]);
    assert_eq!(read(npy(">i2", "False", "(2,)", [255, 254, 1, 0])).data, [-2.0, 256.0]);
    assert_eq!(read(npy("<i8", "False", "(1,)", (-7i64).to_le_bytes())).data, [-7.0]);
    let cube = read(npy("|u1", "True", "(2, 2, 2)", [0, 4, 2, 6, 1, 5, 3, 7]));
    assert_eq!(cube.data, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
}

#[test]
fn a_bad_npy_is_refused_with_its_cause() {
    assert!(refusal(npy("<c16", "False", "(1,)", [0; 16])).contains("not real numbers"));
    assert!(refusal(npy("<f8", "False", "(2, 2)", [0; 24])).contains("do not fit its shape [2, 2]"));
    assert!(refusal(npy("<f8", "False", "(4294967296, 4294967296)", [])).contains("do not fit"));
    assert!(refusal(npy("<f8", "False", "(0, 2)", [])).contains("empty"));
    assert!(refusal(&npy("<f8", "False", "(1,)", [0; 8])[..20]).contains("damaged"));
}

/// Either a whole array, or an error that can be shown.
fn assert_sound(bytes: &[u8]) {
    let names = ["e".into(), "a".into()];
    let keys = [None, Some(false), Some(true)];
    for n in 0..27 {
        let format = Format { header: keys[n % 3], index: keys[n / 3 % 3], decimal_comma: keys[n / 9] };
        let expected = Expected { fit: &|dims| (dims.first() == Some(&2)).into(), rows: &names, columns: &names };
        match parse("data", bytes, format, None).and_then(|readings| Ok(readings.choose(expected)?.array)) {
            Ok(array) => assert!(!array.data.is_empty() && array.dims.iter().product::<usize>() == array.data.len()),
            Err(error) => assert!(error.is_bad_input() && error.to_string().contains("data")),
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_table_panics(text in "([,;\t |\"\n\r#]|[,\n]|[0-2]|[0-2]|[-.ea−∞é]|Inf){0,24}") {
        assert_sound(text.as_bytes());
    }

    #[test]
    fn no_mutated_npy_panics(changes in prop::collection::vec((0..120usize, any::<u8>()), 0..3), len in 60..400usize) {
        let mut bytes = npy("<f8", "True", "(2, 3)", MATRIX.map(f64::to_le_bytes).concat());
        for (index, byte) in changes {
            bytes[index] = byte;
        }
        bytes.truncate(len);
        assert_sound(&bytes);
    }
}
