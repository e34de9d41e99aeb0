import numpy as np
import pytest

import jtrawl as jt
from tests.samples import network

xr = pytest.importorskip("xarray")
dask = pytest.importorskip("dask")
cf, gridded = pytest.importorskip("jtrawl.sweeps.cf"), pytest.importorskip("jtrawl.sweeps.gridded")


@pytest.fixture
def field():
    stations = network(6)
    stations["s4"] = np.nan
    coordinates = {"time": stations.index, "y": [50.0, 51.0], "x": [1, 2, 3], "height": (("y", "x"), np.eye(2, 3))}
    return xr.DataArray(stations.to_numpy().reshape(-1, 2, 3), coordinates, ("time", "y", "x")).transpose(
        "y", "time", "x"
    )


def test_a_field_gives_a_dataset_with_its_coordinates(field, tmp_path):
    result = jt.sweep(field, [0.9, 0.95])
    assert result["xi"].dims == ("y", "x", "quantile")
    xr.testing.assert_equal(result["height"].reset_coords(drop=True), field["height"].reset_coords(drop=True))
    cell, fit = result.sel(y=50, x=3, quantile=0.95), jt.fit(field.sel(y=50, x=3), quantile=0.95)
    assert (cell["xi"].item(), cell["rho_se"].item()) == pytest.approx((fit.params["xi"], fit.stderr["rho"]))
    assert result["status"].sel(y=51, x=2).values.tolist() == ["too_few_exceedances"] * 2
    result.to_netcdf(tmp_path / "out.nc")
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "out.nc")["xi"], result["xi"])


def test_a_chunked_field_stays_lazy(field):
    def refuse(*_, **__):
        raise AssertionError("computed too early")

    with dask.config.set(scheduler=refuse):
        lazy = jt.sweep(
            field.chunk({"x": 2, "time": 1000}), thresholds=[8, 10], model=["transformed"], return_periods=10
        )
    assert lazy["xi"].chunks is not None
    xr.testing.assert_identical(
        lazy.compute(), jt.sweep(field, thresholds=[8, 10], model=["transformed"], return_periods=10)
    )


def test_saving_a_lazy_sweep_fits_each_chunk_once(field, tmp_path, monkeypatch):
    expected, chunks, run = jt.sweep(field, [0.9]), [], gridded.run
    monkeypatch.setattr(gridded, "run", lambda plan, cells, how: chunks.append(len(cells)) or run(plan, cells, how))
    with dask.config.set(scheduler="synchronous"):
        jt.sweep(field.chunk({"x": 1}), [0.9]).to_netcdf(tmp_path / "out.nc")
    assert chunks == [2, 2, 2]
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc"), expected)


def test_a_lazy_reason_that_is_too_long_says_so():
    short, long = gridded._in_fixed_width("reason", np.array(["Dry.", "Wet. " * 1000], object))
    assert short == "Dry."
    assert long.endswith("to see the rest)")


@pytest.mark.parametrize("client", ["nonsense://here", 5])
def test_a_chunked_field_refuses_what_is_no_cluster(field, client):
    pytest.importorskip("distributed")
    with pytest.raises(jt.JtrawlError, match="scheduler"):
        jt.sweep(field.chunk(), [0.9], client=client)


@pytest.mark.parametrize("mapping", ["pole", "pole: y x", "pole: y x crs: lat"])
def test_a_written_grid_keeps_its_projection_bounds_and_history(field, tmp_path, mapping):
    netcdf = pytest.importorskip("netCDF4")
    field = field.assign_coords(y=field["y"].assign_attrs(bounds="edges"), lat=field["height"].variable + 50)
    others = {"pole": ((), 0.0, {"grid_mapping_name": "rotated_latitude_longitude"}), "crs": ((), 0)}
    others["edges"] = ("y", "side"), [[49.5, 50.5], [50.5, 51.5]]
    source = xr.Dataset({"rain": field.assign_attrs(grid_mapping=mapping)} | others, attrs={"history": "Regridded."})
    source.to_netcdf(tmp_path / "in.nc")
    result = jt.sweep(source["rain"], [0.9])
    assert ("bounds" in result["y"].attrs, source["y"].attrs["bounds"]) == (False, "edges")
    cf.write_grid(cf.with_grid_of(result, tmp_path / "in.nc", "rain"), tmp_path / "out.nc")
    with netcdf.Dataset(tmp_path / "out.nc") as out:
        assert (out["xi"].grid_mapping, out["y"].bounds, "crs" in out.variables) == (mapping, "edges", "crs" in mapping)
        assert (out["edges"].ncattrs(), out["pole"].ncattrs()) == ([], ["grid_mapping_name"])
        assert out.history.startswith("Regridded.\njtrawl")
    decoded = xr.load_dataset(tmp_path / "in.nc", decode_coords="all")["rain"]
    assert jt.sweep(decoded, [0.9])["xi"].attrs["grid_mapping"] == mapping


def test_names_and_shapes_of_climate_data(field):
    assert jt.sweep(field.rename(y="model"), [0.9])["xi"].sizes == {"model": 2, "x": 3, "quantile": 1}
    assert jt.sweep(field.isel(x=0, y=0), [0.9])["xi"].sizes == {"quantile": 1}
    with pytest.raises(jt.DataError, match="Name it with time="):
        jt.sweep(xr.DataArray(np.ones((3, 4))), [0.9])


def test_slabs_of_any_size_give_the_same_cells(field, monkeypatch):
    expected = jt.sweep(field, [0.9])
    for values in (1, 2 * field.sizes["time"], 3 * field.sizes["time"]):
        monkeypatch.setattr("jtrawl.sweeps.gridded._VALUES_IN_SLAB", values)
        xr.testing.assert_identical(jt.sweep(field, [0.9]), expected)


def test_a_mistake_in_the_call_shows_before_a_lazy_field_is_computed(field):
    with pytest.raises(jt.JtrawlError, match="per_year"):
        jt.sweep(field.drop_vars("time").chunk(), thresholds=[8], return_periods=10)


@pytest.mark.portable
def test_levels_have_units_and_a_map(field):
    result = jt.sweep(field.rename("rain").assign_attrs(units="mm"), [0.9], return_periods=[100])
    assert [result[name].attrs["units"] for name in ("level_100_upper", "sigma_se", "xi")] == ["mm", "mm", "1"]
    ax = jt.plot.level_map(result.transpose("x", ...), 100)
    np.testing.assert_allclose(ax.collections[0].get_array().filled(np.nan), result["level_100"].squeeze())
    assert ax.figure.axes[1].get_ylabel() == "100-year level (mm)"
