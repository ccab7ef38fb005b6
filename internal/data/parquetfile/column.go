package parquetfile

import (
	"math/big"
	"strconv"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/kedge/kedge/internal/data/cell"
)

// form is how a column's values are read.
type form int

const (
	refused form = iota
	asTruth
	asSigned
	asUnsigned
	asFloat
	asDouble
	asDecimal
	asText
)

type column struct {
	form     form
	typeName string
	// leaf is the column's place among a row group's chunks.
	leaf int
	// scale counts a decimal's digits after the point.
	scale int
}

var physicalForms = map[parquet.Kind]form{
	parquet.Boolean: asTruth, parquet.Int32: asSigned, parquet.Int64: asSigned,
	parquet.Float: asFloat, parquet.Double: asDouble, parquet.ByteArray: asText,
}

func describe(field *parquet.Column) column {
	if !field.Leaf() || field.Repeated() {
		return column{typeName: "LIST, MAP or STRUCT"}
	}
	c := column{form: physicalForms[field.Type().Kind()], typeName: field.Type().String(), leaf: field.Index()}
	logical := field.Type().LogicalType()
	if logical == nil {
		if field.Type().Kind() == parquet.Int96 {
			c.typeName = "INT96, a timestamp"
		}
		return c
	}
	switch t := logical.Value.(type) {
	case nil, *format.StringType, *format.EnumType, *format.NullType:
	case *format.IntType:
		if !t.IsSigned {
			c.form = asUnsigned
		}
	case *format.DecimalType:
		c.form, c.scale = asDecimal, int(t.Scale)
	default:
		c.form = refused
	}
	return c
}

func (c *column) declared() cell.Type {
	if c.form == refused {
		return cell.Type{Unreadable: c.typeName}
	}
	return cell.Type{Text: c.form == asText, Float32: c.form == asFloat}
}

// number converts a value that a float holds exactly.
func (c *column) number(v parquet.Value) (x float64, ok bool) {
	const exactInteger = 1 << 53
	switch c.form {
	case asDouble:
		return v.Double(), true
	case asFloat:
		return float64(v.Float()), true
	case asSigned, asUnsigned:
		n := integer(v)
		return float64(n), n < exactInteger && n > -exactInteger && (n >= 0 || c.form == asSigned)
	}
	return 0, false
}

// appendText spells any other value as a table of text would.
func (c *column) appendText(dst []byte, v parquet.Value) []byte {
	switch {
	case c.form == asTruth:
		return strconv.AppendBool(dst, v.Boolean())
	case c.form == asUnsigned && v.Kind() == parquet.Int32:
		return strconv.AppendUint(dst, uint64(v.Uint32()), 10)
	case c.form == asUnsigned:
		return strconv.AppendUint(dst, v.Uint64(), 10)
	case v.Kind() == parquet.Int32 || v.Kind() == parquet.Int64:
		dst = strconv.AppendInt(dst, integer(v), 10)
	default:
		dst = twosComplement(v.ByteArray()).Append(dst, 10)
	}
	if c.scale != 0 {
		dst = strconv.AppendInt(append(dst, 'e'), int64(-c.scale), 10)
	}
	return dst
}

func integer(v parquet.Value) int64 {
	if v.Kind() == parquet.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

func twosComplement(bigEndian []byte) *big.Int {
	n := new(big.Int).SetBytes(bigEndian)
	if len(bigEndian) > 0 && bigEndian[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(bigEndian))))
	}
	return n
}
