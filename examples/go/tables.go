package main

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"

	pb "example.com/surgefuse/client/gen/surgefuse/v1"
)

// At 16 bytes a reading, this keeps a chunk well under the server's 4 MB.
const rowsPerChunk = 50_000

var (
	readingSchema = arrow.NewSchema([]arrow.Field{
		{Name: "time", Type: arrow.FixedWidthTypes.Timestamp_s},
		{Name: "level_m", Type: arrow.PrimitiveTypes.Float64},
	}, nil)
	pointSchema = arrow.NewSchema([]arrow.Field{
		{Name: "lon", Type: arrow.PrimitiveTypes.Float64},
		{Name: "lat", Type: arrow.PrimitiveTypes.Float64},
	}, nil)
	printedColumns = []string{"period", "level_m", "se_m", "lower_m", "upper_m", "datum"}
)

func readingChunks(input io.Reader) ([]*pb.TableChunk, error) {
	rows, err := csv.NewReader(input).ReadAll()
	if err != nil {
		return nil, err
	}
	if len(rows) < 2 || !slices.Equal(rows[0], []string{"time", "level_m"}) {
		return nil, errors.New("expected the header time,level_m and at least one reading")
	}
	builder := array.NewRecordBuilder(memory.DefaultAllocator, readingSchema)
	defer builder.Release()
	var chunks []*pb.TableChunk
	for part := range slices.Chunk(rows[1:], rowsPerChunk) {
		for _, row := range part {
			at, timeErr := time.Parse(time.RFC3339, row[0])
			level, levelErr := strconv.ParseFloat(row[1], 64)
			if err := errors.Join(timeErr, levelErr); err != nil {
				return nil, err
			}
			builder.Field(0).(*array.TimestampBuilder).Append(arrow.Timestamp(at.Unix()))
			builder.Field(1).(*array.Float64Builder).Append(level)
		}
		chunk, err := takeChunk("readings", builder)
		if err != nil {
			return nil, err
		}
		chunks = append(chunks, chunk)
	}
	return chunks, nil
}

func pointChunk(lon, lat float64) (*pb.TableChunk, error) {
	builder := array.NewRecordBuilder(memory.DefaultAllocator, pointSchema)
	defer builder.Release()
	builder.Field(0).(*array.Float64Builder).Append(lon)
	builder.Field(1).(*array.Float64Builder).Append(lat)
	return takeChunk("points", builder)
}

// takeChunk empties the builder into an uncompressed Arrow IPC stream.
func takeChunk(table string, builder *array.RecordBuilder) (*pb.TableChunk, error) {
	batch := builder.NewRecordBatch()
	defer batch.Release()
	var stream bytes.Buffer
	writer := ipc.NewWriter(&stream, ipc.WithSchema(batch.Schema()))
	if err := errors.Join(writer.Write(batch), writer.Close()); err != nil {
		return nil, err
	}
	return &pb.TableChunk{Table: table, ArrowIpc: stream.Bytes()}, nil
}

func printChunks(output io.Writer, chunks []*pb.TableChunk) error {
	rows := [][]string{printedColumns}
	for _, chunk := range chunks {
		more, err := chunkRows(chunk)
		if err != nil {
			return err
		}
		rows = append(rows, more...)
	}
	return csv.NewWriter(output).WriteAll(rows)
}

// chunkRows finds columns by name, since a later release may add some.
func chunkRows(chunk *pb.TableChunk) ([][]string, error) {
	reader, err := ipc.NewReader(bytes.NewReader(chunk.GetArrowIpc()))
	if err != nil {
		return nil, err
	}
	defer reader.Release()
	var rows [][]string
	for reader.Next() {
		batch := reader.RecordBatch()
		more := make([][]string, batch.NumRows())
		for _, name := range printedColumns {
			found := batch.Schema().FieldIndices(name)
			if len(found) == 0 {
				return nil, fmt.Errorf("the answer has no column %s", name)
			}
			for row := range more {
				more[row] = append(more[row], batch.Column(found[0]).ValueStr(row))
			}
		}
		rows = append(rows, more...)
	}
	return rows, reader.Err()
}
