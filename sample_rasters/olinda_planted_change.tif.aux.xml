<PAMDataset>
  <PAMRasterBand band="1">
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">230</MDI>
      <MDI key="STATISTICS_MEAN">71.233402253191</MDI>
      <MDI key="STATISTICS_MINIMUM">44</MDI>
      <MDI key="STATISTICS_STDDEV">12.604930338154</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
  <PAMRasterBand band="2">
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">229</MDI>
      <MDI key="STATISTICS_MEAN">60.81926445689</MDI>
      <MDI key="STATISTICS_MINIMUM">27</MDI>
      <MDI key="STATISTICS_STDDEV">14.141587108236</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
  <PAMRasterBand band="3">
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">230</MDI>
      <MDI key="STATISTICS_MEAN">57.923824563688</MDI>
      <MDI key="STATISTICS_MINIMUM">14</MDI>
      <MDI key="STATISTICS_STDDEV">18.521162195207</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
</PAMDataset>
